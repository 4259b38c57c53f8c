// An SPP publisher that publishes and deletes throughout, and the first two promises as they apply to it.
import { RegistryError } from '../../clients/typescript/index.ts'
import { createSppClient, generateKey, signArtifact, signerOf, siteOf } from '../../clients/typescript/spp/index.ts'
import { groupBy } from '../../core/group.ts'
import { inParallel } from '../support/wait.ts'
import type { Cluster } from './cluster.ts'
import type { History } from './history.ts'
import { call } from './http.ts'

const HOST = 'press.example'

export async function createSppPublisher(
  { publicUrl: url, resolvers }: Cluster,
  history: History,
  signal: AbortSignal,
) {
  const signer = signerOf(generateKey())
  const client = createSppClient({ url, signer, signal, attempts: 1000, firstRetryMs: 100 })
  const { txt, files } = siteOf(signer, HOST)
  resolvers.publish(txt)
  for (const [address, json] of Object.entries(files)) {
    await fetch(`${url}/sandbox/files/${address.replace('https://', '')}`, {
      method: 'PUT',
      body: JSON.stringify(json),
    })
  }
  await client.claim(HOST)

  return async () => {
    const n = history.artifacts.length
    const draft = {
      id: `urn:${HOST}:${n}`,
      type: 'article',
      title: `Article ${n}`,
      language: 'en',
      content: { format: 'text', value: 'Words.' },
      links: [{ rel: 'canonical', href: `https://${HOST}/${n}` }],
    }
    const { id, content_hash: hash } = await client.publish(await signArtifact(signer, draft))
    const artifact = { id, hash, isDeleted: false }
    history.artifacts.push(artifact)
    if (n % 5 === 1) {
      await client.delete(id)
      artifact.isDeleted = true
    }
    const { status, body } = await call(`${url}/ct/sth`)
    if (status === 200) history.treeHeads.set(`${body.tree_size} ${body.root_hash}`, body)
  }
}

type Where = { apiUrl: string; gatewayUrl: string; key: string; realm: { network: string }; history: History }
const readerOf = ({ apiUrl, gatewayUrl, key, realm }: Where) =>
  createSppClient({ url: apiUrl, gateway: gatewayUrl, key, network: realm.network })

export async function* artifactsLoggedOnce(where: Where) {
  const reader = readerOf(where)
  const entries = groupBy((await reader.verify.log()).entries, ({ artifact_hash }) => artifact_hash)
  const findings = await inParallel(where.history.artifacts, 4, async ({ id, hash, isDeleted }) => {
    const logged = (entries.get(hash) ?? [])
      .filter(({ provenance_mode }) => provenance_mode === 'authoritative')
      .map(({ event }) => event)
    const isServed = await reader.get(id).then(
      () => true,
      (error) => (error instanceof RegistryError && !error.isTemporary ? false : Promise.reject(error)),
    )
    const isRight = isServed !== isDeleted && logged.join() === (isDeleted ? 'state_reached,deleted' : 'state_reached')
    return isRight ? [] : [`artifact ${id} is ${isServed ? '' : 'not '}served, and is logged as [${logged}]`]
  })
  yield* findings.flat()
}

export async function* treeHeadsConsistent(where: Where) {
  const { verify } = readerOf(where)
  for (const [name, head] of where.history.treeHeads) {
    yield* await verify.head(head).then(
      () => [],
      (error) => [`the SPP head ${name}: ${error.message}`],
    )
  }
}
