// A publisher's commands, each a thin layer over the SDK.
import { writeFile } from 'node:fs/promises'
import {
  createSppClient,
  generateKey,
  type Site,
  signArtifact,
  signerOf,
  siteOf,
} from '../../clients/typescript/spp/index.ts'
import { SECOND } from '../../core/time.ts'
import { describeError, errorCode, OperatorError } from '../../infra/errors.ts'
import { request } from '../../infra/http.ts'
import type { Artifact } from '../../schemas/spp/artifact.ts'
import { deletionNotice } from '../../schemas/spp/log.ts'
import { domainArgument, urlArgument } from '../arguments.ts'
import { patience, registryUrl } from '../connection.ts'
import { print, show } from '../output.ts'
import { createProgress } from '../progress.ts'
import { anyObject, explained, readJsonFile } from './files.ts'

type Options = { identity: string; url?: string; json?: boolean }

const signerFrom = async ({ identity }: Options) => signerOf(await readJsonFile(identity, anyObject))

const connect = async (options: Options) =>
  createSppClient({ url: registryUrl(options), signer: await signerFrom(options), ...patience(createProgress()) })

export async function key(options: Options & { did?: string }): Promise<void> {
  const made = generateKey({ did: options.did })
  await writeFile(options.identity, `${JSON.stringify(made)}\n`, { flag: 'wx', mode: 0o600 }).catch((error) => {
    const why = errorCode(error) === 'EEXIST' ? 'it exists, and a key is never overwritten' : describeError(error)
    throw new OperatorError(`${options.identity}: ${why}`)
  })
  show({ did: made.kid, public_key: made.x, file: options.identity }, options)
}

async function publishInSandbox(url: string, { txt, files }: Site): Promise<void> {
  async function call(method: 'PUT' | 'POST' | 'DELETE', path: string, json?: object): Promise<void> {
    const init = { method, body: json && JSON.stringify(json), timeoutMs: 10 * SECOND, maxBytes: 64 * 1024 }
    const reply = await request(`${url}/sandbox/${path}`, init).catch(() => undefined)
    if (reply?.status !== 200) throw new OperatorError(`there is no sandbox at ${url}`)
  }
  for (const [address, json] of Object.entries(files))
    await call('PUT', `files/${address.replace('https://', '')}`, json)
  await call('DELETE', `dns/${txt.name}`)
  await call('POST', 'dns', txt)
}

type SiteFlags = Options &
  Record<'indexing' | 'crawling' | 'profiling', boolean> & {
    name?: string
    scope?: string[]
    autoAdopt?: boolean
    retention?: string
    revoke?: string[]
    sandbox?: boolean
  }

export async function site(host: string, options: SiteFlags): Promise<void> {
  const { name, scope: scopes, autoAdopt, revoke: revokedKeys, indexing, crawling, profiling, retention } = options
  const consent = {
    allowIndexing: indexing,
    allowCrawling: crawling,
    allowProfiling: profiling,
    dataRetention: retention,
  }
  const signer = await signerFrom(options)
  const made = await explained(host, () =>
    siteOf(signer, domainArgument(host), { name, scopes, autoAdopt, revokedKeys, consent }),
  )
  if (options.sandbox) await publishInSandbox(urlArgument('--url', registryUrl(options)), made)
  if (options.json) return print(JSON.stringify(made))
  // One string of a TXT record holds at most 255 bytes.
  const strings = made.txt.value.match(/.{1,255}/g)?.map((part) => JSON.stringify(part))
  print('Publish this TXT record:', '', `${made.txt.name}. 300 IN TXT ${strings?.join(' ')}`)
  for (const [url, json] of Object.entries(made.files))
    print('', `Host this at ${url}:`, '', JSON.stringify(json, null, 2))
}

export async function claim(host: string, options: Options): Promise<void> {
  show(await (await connect(options)).claim(domainArgument(host)), options)
}

async function signed(file: string, draft: object, options: Options) {
  const signer = await signerFrom(options)
  return explained(file, () => signArtifact(signer, draft))
}

export async function sign(file: string, options: Options): Promise<void> {
  print(JSON.stringify(await signed(file, await readJsonFile(file, anyObject), options), null, 2))
}

export async function publish(files: string[], options: Options): Promise<void> {
  const client = await connect(options)
  for (const file of files) {
    const json = await readJsonFile(file, anyObject)
    const artifact: Artifact = Object(json).artifact ?? json
    show(await client.publish(artifact.signatures ? { artifact } : await signed(file, json, options)), options)
  }
}

export async function adopt(hashes: string[], options: Options & { manifest?: string }): Promise<void> {
  const { manifest } = options
  if (hashes.length > 0 === Boolean(manifest)) throw new OperatorError('give either hashes or --manifest')
  show(
    await (await connect(options)).adopt(manifest ? { manifest_url: manifest } : { artifact_hashes: hashes }),
    options,
  )
}

export async function remove(id: string, options: Options): Promise<void> {
  const client = await connect(options)
  const { artifact_hash } = await client.delete(id)
  print(JSON.stringify((await client.record(artifact_hash)).deletion, null, options.json ? 0 : 2))
}

export async function relay(file: string, options: Options): Promise<void> {
  show(await createSppClient({ url: registryUrl(options) }).relay(await readJsonFile(file, deletionNotice)), options)
}
