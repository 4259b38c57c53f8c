import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { newWalletJson, parseWallet } from '../../infra/arweave/wallet.ts'
import { APP, LIVE_NETWORK } from '../../infra/brand.ts'
import { failWith, OperatorError } from '../../infra/errors.ts'
import { keptSecret, writeAtomically } from '../../infra/files.ts'
import { softwareCustody } from '../../infra/keys/custody.ts'
import { createKeyring, ensureSigningKey } from '../../infra/keys/keyring.ts'
import { createVault, newMasterKey } from '../../infra/keys/vault.ts'
import { usingResources } from '../../infra/loops.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import { claimDatabase, openDatabase } from '../../infra/postgres/migrate.ts'
import { SETTINGS_FILE } from '../../infra/settings/file.ts'
import { createReader } from '../../infra/settings/reader.ts'
import { network } from '../../infra/settings/settings.ts'
import { serversIn, serverUrls, type Target } from '../deployment.ts'
import { SERVE_FOLDER } from '../folders.ts'
import { show } from '../output.ts'

const WALLET_FILE = 'akaeon-wallet.json'

const settingsText = (
  networkName: string,
  masterKey: string,
  databaseUrl: string | undefined,
): string => `# Keep this file secret. docs/operations.md lists every setting.
NETWORK=${networkName}
MASTER_KEY=${masterKey}
ARWEAVE_WALLET_FILE=${WALLET_FILE}
${databaseUrl ? `DATABASE_URL=${databaseUrl}` : '#DATABASE_URL='}
# The address that people reach the API by, and the price of one AR in US dollars, rounded up.
#PUBLIC_URL=
#ARWEAVE_USD_PER_AR=
`

/** Pointed at another database, `serve` would make another key than the one that was published. */
const serveCommand = ({ data, settings }: Target): string =>
  `akaeon serve${data ? ` --data ${data}` : ''}${settings ? ` --settings ${settings}` : ''}`

const advice = (target: Target): string => `Keep safe, apart from the database's backups:
  - The settings file. Without its MASTER_KEY the signing key cannot be opened, and nothing can bring it back.
  - The wallet file. It holds your money, and verifiers accept anchors from no other wallet.
Publish the public key: it is what verifiers pin.
Next: fund the wallet, fill in the end of the settings file, and run \`${serveCommand(target)}\`.`

export async function init(target: Target & { network?: string }): Promise<void> {
  const file = resolve(target.settings ?? SETTINGS_FILE)
  if (existsSync(file))
    throw new OperatorError(`${file} exists, and may hold the only copy of a master key: it is left as it is`)
  if (process.env.MASTER_KEY)
    throw new OperatorError('MASTER_KEY is set, and would override the new one: unset it first')
  const reader = createReader({ NETWORK: target.network ?? process.env.NETWORK })
  const realm = { app: APP, network: reader.read('NETWORK', network, LIVE_NETWORK) }
  reader.finish()

  await usingResources(async (resources) => {
    const { databaseUrl } = serverUrls(process.env)
    const url = databaseUrl ?? (await serversIn(resources, target.data ?? SERVE_FOLDER)).databaseUrl
    const { database } = resources.add(await openDatabase(url))
    if ((await allKeys(database)).length > 0) throw new OperatorError('this database already has a signing key')

    // The files come first. After a crash here, `akaeon serve` makes the key; the other order would lose it.
    const [masterKey, walletFile] = [newMasterKey(), join(dirname(file), WALLET_FILE)]
    const cannotWrite = failWith(`cannot write to ${dirname(file)}`)
    const wallet = parseWallet(await keptSecret(walletFile, newWalletJson).catch(cannotWrite))
    if (!wallet) throw new OperatorError(`${walletFile} exists, and is not an Arweave wallet`)
    await writeAtomically(file, settingsText(realm.network, masterKey, databaseUrl)).catch(cannotWrite)

    await claimDatabase(database, realm)
    const keyring = createKeyring(softwareCustody(createVault([Buffer.from(masterKey, 'base64')])))
    const { public_key } = await inTransaction(database, (tx) => ensureSigningKey(tx, keyring))
    const made = {
      network: realm.network,
      public_key,
      wallet_address: wallet.address,
      settings_file: file,
      wallet_file: walletFile,
    }
    show(made, target, advice(target))
  })
}
