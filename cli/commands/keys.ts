import { utf8 } from '../../core/bytes.ts'
import { newWalletJson, parseWallet } from '../../infra/arweave/wallet.ts'
import { failWith, OperatorError } from '../../infra/errors.ts'
import { keptSecret, readIfPresent, writeAtomically } from '../../infra/files.ts'
import { readCatalogs } from '../../infra/governance/documents.ts'
import * as changes from '../../infra/governance/rotation.ts'
import { backUpKeys, parseKeyBackup } from '../../infra/keys/backup.ts'
import { activeKey, versionOf } from '../../infra/keys/keyring.ts'
import { newMasterKey } from '../../infra/keys/vault.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { allKeys } from '../../infra/postgres/keys.ts'
import { requireCaughtUp } from '../../infra/postgres/watermark.ts'
import { timeArgument } from '../arguments.ts'
import { type Target, withDeployment } from '../deployment.ts'
import { print, show } from '../output.ts'

export const list = (options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    const [keys, catalogs] = await Promise.all([allKeys(database), readCatalogs(database)])
    const rows = keys.map((key) => {
      const listed = catalogs.at(-1)?.catalog.keys[key.number - 1]
      const open = key === activeKey(keys) ? 'active' : key.active_from ? 'retiring' : 'awaiting its catalog'
      const state = listed?.compromised ? 'compromised' : listed?.valid_until ? 'closed' : open
      return {
        version: versionOf(key),
        state,
        public_key: key.public_key,
        valid_from: listed?.valid_from ?? null,
        valid_until: listed?.valid_until ?? null,
      }
    })
    show(rows, options)
  })

/** The address of the wallet in a file, which is made first if it does not exist. */
async function walletAt(path: string): Promise<string> {
  const text = await keptSecret(path, newWalletJson).catch(failWith(`cannot use ${path}`))
  const wallet = parseWallet(text.replace(/^\uFEFF/, ''))
  if (!wallet) throw new OperatorError(`${path} is not an Arweave wallet`)
  return wallet.address
}

export const rotate = (options: Target & { compromised?: boolean; since?: string; wallet?: string }): Promise<void> =>
  withDeployment(options, async ({ database, unlock }) => {
    const since = timeArgument('--since', options.since)
    if (!options.compromised && (since || options.wallet))
      throw new OperatorError('--since and --wallet go with --compromised')
    const [secrets, wallet] = [await unlock(), options.wallet && (await walletAt(options.wallet))]
    await requireCaughtUp(database)
    const key = await inTransaction(database, (tx) =>
      options.compromised
        ? changes.replaceCompromisedKey(tx, secrets, { since, wallet })
        : changes.rotateKey(tx, secrets),
    )
    const note = options.compromised
      ? 'The new key signs from now on. Publish it: no verifier will follow the chain to it. Then rotate the master key.'
      : 'The new key takes over once its catalog is final. Verifiers that pinned an earlier key follow by themselves.'
    const walletNote = wallet
      ? '\nVerifiers of an earlier key see the compromise only if a wallet listed before uploads it.'
      : ''
    show({ version: key.version, public_key: key.publicKey }, options, note + walletNote)
  })

export const addWallet = (file: string, options: Target): Promise<void> =>
  withDeployment(options, async ({ database, unlock }) => {
    const [secrets, wallet_address] = [await unlock(), await walletAt(file)]
    await requireCaughtUp(database)
    await inTransaction(database, (tx) => changes.addWallet(tx, secrets, wallet_address))
    show({ wallet_address }, options, 'Keep the present wallet in the settings until the new catalog is final.')
  })

/** A slip of the hand must not cost the wallet, the master key or the last copy of another registry's keys. */
function requireReplaceable(file: string, text: string | undefined, ownKeys: string[]): void {
  if (!text) return
  const earlier = parseKeyBackup(utf8(text))
  if (!earlier?.keys.every(({ public_key }) => ownKeys.includes(public_key)))
    throw new OperatorError(`${file} exists, and is not a backup of this registry's keys: it is left as it is`)
}

export const backup = (file: string, options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    const cannotWrite = failWith(`cannot write ${file}`)
    const ownKeys = (await allKeys(database)).map(({ public_key }) => public_key)
    requireReplaceable(file, await readIfPresent(file).catch(cannotWrite), ownKeys)
    const kept = await backUpKeys(database)
    // As after a restore without --keys, when the file may be the only copy.
    if (kept.keys.length === 0) throw new OperatorError('this database holds no signing key, so nothing is written')
    await writeAtomically(file, JSON.stringify(kept)).catch(cannotWrite)
    show({ file, keys: kept.keys.length }, options, 'It opens only with MASTER_KEY. Back up again after each rotation.')
  })

export const printNewMasterKey = (): void => print(newMasterKey())

export const reseal = (options: Target): Promise<void> =>
  withDeployment(options, async ({ database, unlock }) => {
    const { vault } = await unlock()
    const resealed = await inTransaction(database, (tx) => changes.resealSecrets(tx, vault))
    show(
      { resealed },
      options,
      'Everything is now sealed with the first key in MASTER_KEY. Older backups still need the old one.',
    )
  })

export const windDown = (options: Target & { confirm?: string }): Promise<void> =>
  withDeployment(options, async ({ database, realm }) => {
    if (options.confirm !== realm.network) {
      throw new OperatorError(
        `this ends the registry and erases its signing key, for good. To go ahead, add --confirm ${realm.network}`,
      )
    }
    await inTransaction(database, changes.beginWindDown)
    show(
      { winding_down: true },
      options,
      'Keep the registry running until `akaeon status` shows the key closed and nothing that is not final.',
    )
  })
