// The five promises, judged from the public API, the gateway and the workload's history. It reads no table.
import { readGateway } from '../../core/arweave/gateway.ts'
import { groupBy } from '../../core/group.ts'
import { readLog } from '../../core/log/reader.ts'
import { monitor } from '../../core/monitor/monitor.ts'
import { toTimestamp } from '../../core/time.ts'
import { createVerifier } from '../../core/verify/verifier.ts'
import { gatewayTransport } from '../../infra/arweave/transport.ts'
import { fetchFrom } from '../../infra/transparency/log-files.ts'
import type { Bundle } from '../../schemas/evidence.ts'
import type { CanonicalRecord, Realm } from '../../schemas/records.ts'
import { inParallel } from '../support/wait.ts'
import { answersOf, type History, isAttested, type Reply } from './history.ts'
import { call, get } from './http.ts'
import { artifactsLoggedOnce, treeHeadsConsistent } from './spp.ts'

export type Subject = {
  realm: Realm
  key: string
  apiUrl: string
  mirrorUrl: string
  gatewayUrl: string
  labToken: string
  prices: { usdPerAr: number; perDocumentCapUsd: number }
  /** Returns how many records the rebuilt view lacks. */
  rebuildView(): Promise<number>
}

const sameJson = (a: unknown, b: unknown) => JSON.stringify(a) === JSON.stringify(b)
/** The rule of docs/verification.md, apart from the product's code for it. */
const covers = ({ domain, scope }: CanonicalRecord, name: string) =>
  scope === 'domain' ? `.${name}`.endsWith(`.${domain}`) : name === domain
const chunked = <T>(items: T[], size: number) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size))

async function gather(subject: Subject, history: History) {
  const gateway = readGateway(gatewayTransport(subject.gatewayUrl, 60_000))
  const trust = { ...subject.realm, trustedKeys: [subject.key], gateway }
  const bulk = (domains: string[], fields: object) =>
    get(`${subject.apiUrl}/v1/lookup/bulk`, { token: subject.labToken, json: { domains, ...fields } })
  const domains = [...new Set(history.accepted.map(({ domain }) => domain))]
  async function sweep(): Promise<Bundle[]> {
    const replies = await inParallel(chunked(domains, 500), 1, (some) => bulk(some, { include_withdrawn: true }))
    return replies.flatMap(answersOf).flatMap(({ optouts }) => optouts)
  }

  const files = { fetch: fetchFrom(`${subject.apiUrl}/v1/public/log`) }
  const logged: CanonicalRecord[] = []
  const tiles: string[] = []
  const keep = async (path: string) => void tiles.push(path)
  for await (const entries of readLog(
    { ...files, keep },
    (await get(`${subject.apiUrl}/v1/public/log`)).checkpoint.log,
  )) {
    logged.push(...entries.map(({ bytes }) => JSON.parse(Buffer.from(bytes).toString())))
  }
  const mined = []
  for await (const { id, block } of gateway.search({})) {
    const [body, header] = [await gateway.body(id), await gateway.header(id)]
    const usd = (Number(header?.reward) / 1e12) * subject.prices.usdPerAr
    if (block) mined.push({ id, minedAt: block.timestamp, usd, text: Buffer.from(body ?? []).toString() })
  }
  return {
    ...subject,
    history,
    trust,
    files,
    bulk,
    sweep,
    logged,
    tiles,
    bundles: await sweep(),
    mined: mined.map((one) => ({ ...one, document: JSON.parse(one.text) })),
  }
}

type Facts = Awaited<ReturnType<typeof gather>>

async function* anchoredOnce({ history, logged, bundles }: Facts) {
  const [inLog, inLookups] = [logged, bundles].map((list) =>
    groupBy<{ submission_id: string }, string>(list, ({ submission_id }) => submission_id),
  )
  const times = (id: string) => [inLog, inLookups].map((found) => found.get(id)?.length ?? 0)
  for (const { id, fate } of history.accepted) {
    const expected = fate === 'proven' ? 1 : fate === 'rival' ? Math.min(1, times(id)[0]) : 0
    if (times(id).some((count) => count !== expected))
      yield `${fate} submission ${id} is in the log and in lookups ${times(id).join(' and ')} times`
  }
  for (const [domain, rivals] of groupBy(
    history.accepted.filter(({ fate }) => fate === 'rival'),
    ({ domain }) => domain,
  )) {
    const winners = rivals.filter(({ id }) => inLog.has(id)).length
    if (winners !== 1) yield `${winners} of the rivals for ${domain} are anchored`
  }
  const known = new Set(history.accepted.map(({ id }) => id))
  for (const id of inLog.keys()) if (!known.has(id)) yield `record ${id} was never submitted`
}

async function* asSubmitted({ history, logged, bundles }: Facts) {
  const accepted = new Map(history.accepted.map((one) => [one.id, one]))
  const served = bundles.map(({ canonical_record }) => canonical_record)
  for (const record of [...logged, ...served]) {
    const sent = accepted.get(record.submission_id)
    const terms = [record.domain, record.scope, record.policy, Object(record).withdraws_submission_id]
    if (sent && !sameJson(terms, [sent.domain, sent.scope, sent.policy, sent.withdraws]))
      yield `record ${sent.id} is not what was submitted: ${terms.join(' ')}`
  }
  const withdrawn = new Set(history.accepted.map(({ withdraws }) => withdraws))
  for (const { submission_id: id, status } of bundles)
    if (status !== (withdrawn.has(id) ? 'withdrawn' : 'anchored')) yield `record ${id} ends as ${status}`
}

async function* oneHistory({ history, trust, files, bundles, mined }: Facts) {
  const verifier = createVerifier(trust)
  const seen = history.replies.flatMap((reply) => [
    ...answersOf(reply).flatMap(({ optouts }) => optouts),
    ...((reply as Reply).proof?.later_records ?? []),
  ])
  const distinct = new Set([...history.bundles, ...[...seen, ...bundles].map((bundle) => JSON.stringify(bundle))])
  const withdrawals = new Map(
    bundles.map((bundle) => [Object(bundle.canonical_record).withdraws_submission_id, bundle]),
  )
  const wasOrphaned = ({ final, arweave_tx_id }: Bundle['anchor']) =>
    final === false && history.orphaned.has(arweave_tx_id)
  for (const json of distinct) {
    const bundle: Bundle = JSON.parse(json)
    const withdrawal =
      bundle.withdrawal ?? (bundle.status === 'withdrawn' ? withdrawals.get(bundle.submission_id) : undefined)
    const { verdict, code } = await verifier.verify({ ...bundle, withdrawal })
    const isExcused = verdict === 'undetermined' && [bundle, withdrawal].some((one) => one && wasOrphaned(one.anchor))
    if (verdict !== 'valid' && !isExcused) yield `a bundle of ${bundle.submission_id} is ${verdict}: ${code}`
  }
  for (const reply of history.replies) {
    const failed = (await verifier.verify(reply)).checks.find(({ verdict }) => verdict === 'invalid')
    if (failed) yield `a reply of ${reply.lookup_at} is invalid: ${failed.code}: ${failed.detail}`
  }

  const ofType = (type: string) => mined.map(({ document }) => document).filter((document) => document.type === type)
  for (const [id, copies] of groupBy(ofType('optout_batch'), ({ batch_id }) => batch_id)) {
    if (new Set(copies.map((copy) => copy.merkle_root_sha256_hex)).size > 1) yield `batch ${id} has two roots`
  }
  const anchored = new Set(
    ofType('registry_checkpoint').map(({ registry_signature }) => registry_signature.canonical_message),
  )
  for (const [message, { sequence }] of history.checkpoints)
    if (!anchored.has(message)) yield `checkpoint ${sequence} was served, and is not on the chain`
  for (const { code, detail } of (await monitor({ ...trust, files, now: toTimestamp(Date.now()) })).problems)
    yield `the monitor finds ${code}: ${detail}`
}

async function* noFalseAbsence({ history, bundles, bulk, mined }: Facts) {
  // A batch counts from its first block, even if that was orphaned: a lab may hold a bundle that names it.
  const blocks = [
    ...mined.map(({ document, minedAt }) => ({ batchId: document.batch_id, minedAt })),
    ...history.orphaned.values(),
  ]
  const firstMined = new Map(
    blocks.sort((a, b) => b.minedAt.localeCompare(a.minedAt)).map(({ batchId, minedAt }) => [batchId, minedAt]),
  )
  const byDomain = groupBy(bundles, ({ canonical_record }) => canonical_record.domain)
  function standingAt(name: string, time: string) {
    const own = (byDomain.get(name.replace(/^www\./, '')) ?? []).filter(({ canonical_record }) =>
      covers(canonical_record, name),
    )
    const isWithdrawn = (id: string) =>
      own.some(
        (one) =>
          Object(one.canonical_record).withdraws_submission_id === id &&
          (firstMined.get(one.batch_id) as string) <= time,
      )
    return own.find(
      (one) =>
        one.canonical_record.type === 'domain_optout' &&
        (firstMined.get(one.batch_id) as string) <= time &&
        !isWithdrawn(one.submission_id),
    )
  }

  for (const reply of history.replies as Reply[]) {
    for (const answer of answersOf(reply)) {
      const { domain } = answer
      const standing = isAttested(reply, answer) && standingAt(domain, reply.lookup_at)
      if (standing)
        yield `"no opt-outs" was signed for ${domain} at ${reply.lookup_at}, and ${standing.submission_id} was mined at ${firstMined.get(standing.batch_id)}`
    }
  }
  const essence = (reply: Reply) =>
    answersOf(reply).map(({ domain, optouts, anchor_pending }) => [domain, optouts, anchor_pending])
  const differences = await inParallel(history.replies, 4, async (reply) => {
    const again = await bulk(
      answersOf(reply).map(({ domain }) => domain),
      { as_of: reply.lookup_at },
    )
    const differing = essence(reply).find((answer, n) => !sameJson(answer, essence(again)[n]))
    return differing ? [`as_of ${reply.lookup_at} gives another answer for ${differing[0]}`] : []
  })
  yield* differences.flat()
}

async function* spendAndWebhooks({ history, mined, prices, logged }: Facts) {
  for (const { id, usd } of mined) if (!(usd <= prices.perDocumentCapUsd)) yield `transaction ${id} cost $${usd}`
  for (const [, copies] of groupBy(mined, ({ text }) => text))
    if (copies.length > 1) yield `one document was paid for as ${copies.map(({ id }) => id).join(' and ')}`
  for (const { usd, txIds } of history.budgets) {
    const spent = mined.filter(({ id }) => txIds.has(id)).reduce((sum, one) => sum + one.usd, 0)
    // A sum of floats can pass a budget that it only equals.
    if (!(spent <= usd + 1e-9)) yield `$${spent} was spent under a budget of $${usd}`
  }
  const anchored = new Set(logged.map(({ submission_id }) => submission_id))
  for (const { id, hasWebhook } of history.accepted)
    if (hasWebhook && anchored.has(id) && !history.webhooks.has(id)) yield `the webhook of ${id} never arrived`
}

/** A batch's history and its reason for waiting are the notes of whoever anchored it, and are not in the feed. */
const sharedPart = ({ history: _history, reason: _reason, ...batch }: Reply) => batch

async function* copiesAgree({ apiUrl, mirrorUrl, logged, tiles, bundles, sweep, rebuildView }: Facts) {
  const paths = [
    'log',
    'log/checkpoint',
    'registry-key/history',
    ...tiles.map((path) => `log/${path}`),
    ...new Set(bundles.map(({ batch_id }) => `batches/${batch_id}`)),
    ...logged.map(({ submission_id }) => `optouts/${submission_id}/verify`),
  ]
  const differences = await inParallel(paths, 8, async (path) => {
    const [ours, theirs] = await Promise.all([apiUrl, mirrorUrl].map((url) => call(`${url}/v1/public/${path}`)))
    const isSame = path.startsWith('batches/')
      ? sameJson(sharedPart(ours.body), sharedPart(theirs.body))
      : Buffer.from(ours.bytes).equals(theirs.bytes)
    return ours.status === 200 && isSame ? [] : [`the mirror differs at ${path}`]
  })
  yield* differences.flat()
  const missing = await rebuildView()
  if (missing > 0) yield `the rebuilt view lacks ${missing} records`
  const rebuilt = await sweep()
  if (rebuilt.length !== bundles.length) yield `the rebuilt view has ${rebuilt.length} records, not ${bundles.length}`
  for (const [n, bundle] of bundles.entries())
    if (!sameJson(bundle, rebuilt[n])) yield `the rebuilt view differs at ${bundle.submission_id}`
}

const PROMISES = [
  [anchoredOnce, asSubmitted, artifactsLoggedOnce],
  [oneHistory, treeHeadsConsistent],
  [noFalseAbsence],
  [spendAndWebhooks],
  [copiesAgree],
]

/** The breaches of each promise, in order. */
export async function check(subject: Subject, history: History) {
  const facts = await gather(subject, history)
  const breaches: string[][] = []
  for (const parts of PROMISES) {
    const found: string[] = []
    for (const part of parts) for await (const breach of part(facts)) found.push(breach)
    breaches.push(found)
  }
  return { breaches, records: facts.logged.length, transactions: facts.mined.length }
}
