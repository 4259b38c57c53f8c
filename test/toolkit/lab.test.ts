// The SDK and the lab's commands, against one real registry.
import { appendFile, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { readCopy, writeCopy } from '../../clients/typescript/copy.ts'
import {
  type CheckOptions,
  createAuditChain,
  createClient,
  openCopy,
  syncCopy,
  verifyAuditLog,
} from '../../clients/typescript/index.ts'
import { akaeon } from '../support/command.ts'
import { createRunningWorld, type RunningWorld, scratchFolder } from '../support/world.ts'
import { checkpointOf } from '../transparency/support.ts'
import { clientEnv, clientOptions, jsonLines, startProxy } from './support.ts'

const EXPECTED = [
  ['https://www.all.example/a', 'www.all.example', 'opted_out', ['no-training']],
  ['HOST.example:8080', 'host.example', 'opted_out', ['no-training-generative']],
  ['below.host.example', 'below.host.example', 'no_record', []],
  ['shop.all.example', 'shop.all.example', 'opted_out', ['no-training', 'no-training-commercial']],
  ['ended.example', 'ended.example', 'no_record', []],
  ['bücher.example', 'xn--bcher-kva.example', 'no_record', []],
  ['https://www.all.example/b', 'www.all.example', 'opted_out', ['no-training']],
].map(([input, domain, verdict, policies]) => ({ input: input as string, domain, verdict, policies }))
const INPUTS = EXPECTED.map(({ input }) => input)

let world: RunningWorld
let earlyCopy: Uint8Array
beforeAll(async () => {
  world = await createRunningWorld()
  const { api } = world
  const [ended] = await Promise.all([api.anchor('ended.example'), api.anchor('all.example')])
  await checkpointOf(api, 2)
  earlyCopy = (await syncCopy(clientOptions(world))).copy
  await Promise.all([
    api.withdraw(ended.submission_id),
    api.anchor('host.example', { scope: 'subdomain', policy: 'no-training-generative' }),
    api.anchor('shop.all.example', { policy: 'no-training-commercial' }),
  ])
  await checkpointOf(api, 5)
})
afterAll(() => world.stop())

type Meddle = Parameters<typeof startProxy>[1]

async function through(meddle: Meddle, options: CheckOptions = {}, inputs = INPUTS) {
  const proxy = await startProxy(world.api.url, meddle)
  const waits: number[] = []
  const client = createClient({ ...clientOptions(world), url: proxy.url, onWait: ({ ms }) => waits.push(ms) })
  const entries = await client.checker(options).check(inputs).finally(proxy.stop)
  return { entries, verdicts: entries.map(({ verdict }) => verdict), seen: proxy.seen, waits }
}

const editing =
  (edit: (reply: ReturnType<typeof JSON.parse>) => unknown, status = 200): Meddle =>
  async (_seen, forward) => {
    const reply = await (await forward()).json()
    edit(reply)
    return Response.json(reply, { status })
  }
const ALL_UNDETERMINED = INPUTS.map(() => 'undetermined')

describe('a checker', () => {
  test('asks about each name once, a thousand at a time', async () => {
    const many = Array.from({ length: 2400 }, (_, n) => `https://n${n % 1200}.example/${n}`)
    const { entries, seen } = await through(undefined, {}, [...INPUTS, ...many])
    expect(entries.slice(0, INPUTS.length)).toEqual(EXPECTED)
    expect(seen.map(({ body }) => JSON.parse(body).domains.length)).toEqual([1000, 206])
  })

  test('splits very deep names among requests, since the registry refuses to prove so many parents', async () => {
    const deep = Array.from({ length: 51 }, (_, n) => `${'a.'.repeat(98)}n${n}.all.example`)
    await expect(createClient(clientOptions(world)).bulk(deep, { proof: true })).rejects.toThrow(
      'domains: with their parent domains they are 5100 names, and a proof takes 5000',
    )
    const { verdicts, seen } = await through(undefined, { proof: true }, deep)
    expect(verdicts).toEqual(deep.map(() => 'opted_out'))
    expect(seen.map(({ body }) => JSON.parse(body).domains.length)).toEqual([50, 1])
  })

  test('waits out a 429, backs off after a 5xx under one idempotency key, and does not retry a 4xx', async () => {
    const replies = [
      new Response('', { status: 429, headers: { 'retry-after': '1' } }),
      new Response('<html>', { status: 502 }),
      new Response('', { status: 500 }),
    ]
    const { entries, seen, waits } = await through((_seen, forward) => replies.shift() ?? forward())
    expect([entries, waits]).toEqual([EXPECTED, [1000, 1, 2]])
    expect(new Set(seen.map(({ headers }) => headers.get('idempotency-key'))).size).toBe(1)

    const down = await through(() => new Response('', { status: 500 }))
    expect([down.verdicts, down.waits]).toEqual([ALL_UNDETERMINED, [1, 2, 4, 8]])
    const stranger = createClient({ ...clientOptions(world), token: 'wrong', onWait: () => expect.unreachable() })
    await expect(stranger.checker().check(INPUTS)).rejects.toMatchObject({ status: 401, code: 'INVALID_TOKEN' })
  })

  test.for([
    ['an opt-out removed', editing((reply) => reply.results[0].optouts.pop())],
    [
      'a policy changed',
      editing((reply) =>
        Object.assign(reply.results[0].optouts[0].canonical_record, { policy: 'no-training-commercial' }),
      ),
    ],
    ['the attestation removed', editing((reply) => delete reply.bulk_attestation)],
    [
      'a genuine answer about other names',
      (({ body }, forward) => forward({ body: body.replace('all.example', 'other.example') })) as Meddle,
    ],
    [
      'a genuine answer about the past',
      (({ body }, forward) => forward({ body: body.replace('{', '{"as_of":"2020-01-01",') })) as Meddle,
    ],
    ['a web page', () => new Response('<html>')],
  ] as [string, Meddle][])('believes nothing in a reply with %s', async ([, meddle]) => {
    expect((await through(meddle)).verdicts).toEqual(ALL_UNDETERMINED)
  })

  test('fails closed on a degraded reply, unless told to proceed or to defer', async () => {
    const degraded = editing(
      (reply) =>
        Object.assign(reply, {
          error: { code: 'REGISTRY_DEGRADED', message: 'x' },
          degraded_components: ['arweave_gateway'],
        }),
      503,
    )
    expect((await through(degraded)).verdicts).toEqual(
      EXPECTED.map(({ verdict }) => (verdict === 'no_record' ? 'undetermined' : verdict)),
    )
    expect(await through(degraded, { onDegraded: 'proceed' })).toMatchObject({ entries: EXPECTED, waits: [] })
    await expect(through(degraded, { onDegraded: 'defer' })).rejects.toMatchObject({ code: 'REGISTRY_DEGRADED' })
  })

  test('leaves only the name that is being anchored undetermined', async () => {
    const pending: Meddle = async ({ body }, forward) => {
      const reply = await (await forward({ body: body.replace('"new.example",', '') })).json()
      return Response.json({
        ...reply,
        results: [{ domain: 'new.example', optouts: [], anchor_pending: true }, ...reply.results],
      })
    }
    expect((await through(pending, {}, ['new.example', 'all.example', 'x.example'])).verdicts).toEqual([
      'undetermined',
      'opted_out',
      'no_record',
    ])
  })

  test('filters by purpose only with a proof, and a local copy agrees', async () => {
    const purpose = { commercial: true, generative: false }
    const { entries } = await through(undefined, { purpose })
    expect(entries[1]).toEqual({
      ...EXPECTED[1],
      verdict: 'no_record',
      policies: [],
      other_policies: ['no-training-generative'],
    })
    expect(INPUTS.map(openCopy((await syncCopy(clientOptions(world))).copy, { purpose }).check)).toEqual(entries)
    expect(
      (
        await through(
          editing((reply) => delete reply.proof),
          { purpose },
        )
      ).verdicts,
    ).toEqual(ALL_UNDETERMINED)
  })
})

describe('a local copy', () => {
  test('grows by what is new, into what a first sync gives', async () => {
    expect(openCopy(earlyCopy).check('ended.example').verdict).toBe('opted_out')
    const [grown, whole] = [await syncCopy(clientOptions(world), earlyCopy), await syncCopy(clientOptions(world))]
    expect([grown.added, whole.added]).toEqual([3, 5])
    expect(readCopy(grown.copy).optouts).toEqual(readCopy(whole.copy).optouts)
    expect(INPUTS.map(openCopy(grown.copy).check)).toEqual(EXPECTED)
  })

  test('refuses damage, an altered tile, a log that does not extend it, and a stranger', async () => {
    expect(() => openCopy(earlyCopy.subarray(0, -1))).toThrow('damaged')
    const options = clientOptions(world)
    const proxy = await startProxy(options.url, async ({ path }, forward) =>
      path.includes('entries')
        ? new Response(
            Buffer.from(await (await forward()).arrayBuffer())
              .toString('latin1')
              .replace('all.example', 'alt.example'),
          )
        : forward(),
    )
    await expect(syncCopy({ ...options, url: proxy.url }).finally(proxy.stop)).rejects.toMatchObject({
      code: 'BAD_TILE',
    })

    const { header, optouts } = readCopy(earlyCopy)
    const otherPast = writeCopy(
      { ...header, edge: [{ level: 0, index: 0, hashes: Buffer.alloc(64).toString('base64') }] },
      optouts,
    )
    await expect(syncCopy(options, otherPast)).rejects.toMatchObject({ code: 'FORKED_LOG' })
    await expect(syncCopy({ ...options, key: `${'A'.repeat(43)}=` })).rejects.toMatchObject({
      code: 'CATALOG_NOT_FOUND',
    })
  })
})

test('an audit log is checked with each anchor fetched once, and any change to it is found', async ({
  onTestFinished,
}) => {
  const write = async (edit = (looked: Parameters<NonNullable<CheckOptions['onReply']>>[0]) => looked) => {
    const [chain, parts] = [createAuditChain({ trainingRunId: 'run' }), [] as string[]]
    for (const _run of [1, 2])
      await through(undefined, { onReply: (looked) => void parts.push(chain.lookup(edit(looked))) })
    return { rows: parts.join('').trim().split('\n'), head: chain.head() as string }
  }
  const { rows, head } = await write()
  const gateway = await startProxy(world.gateway.url)
  onTestFinished(gateway.stop)
  const trust = { ...clientOptions(world), gateway: gateway.url }
  expect(await verifyAuditLog(rows, { ...trust, head })).toMatchObject({ verdict: 'valid', rows: 12, replies: 2, head })
  const bodies = gateway.seen
    .map(({ path }) => path)
    .filter((path) => world.anchored('optout_batch').some(({ id }) => path === `/raw/${id}`))
  expect(bodies).toEqual([...new Set(bodies)])
  expect(bodies.length).toBeGreaterThan(1)

  const first = async (lines: string[], own = {}) =>
    (await verifyAuditLog(lines, { ...trust, ...own })).checks.map(({ subject, code }) => `${subject} ${code}`)[0]
  expect(await first(rows.with(11, rows[11].replace('"run"', '"nur"')))).toBe('line 12 BROKEN_CHAIN')
  expect(await first(rows.toSpliced(3, 1))).toBe('line 4 BROKEN_CHAIN')
  expect(await first(rows.slice(6))).toBe('line 1 BROKEN_CHAIN')
  expect(await first(rows.with(2, rows[2].slice(0, 50)))).toBe('line 3 MALFORMED')
  expect(await first(rows.slice(0, 6), { head })).toBe('the log BROKEN_CHAIN')
  const unchained = (row: string, changes = {}) =>
    JSON.stringify({ ...JSON.parse(row), previous_row_sha256: undefined, row_sha256: undefined, ...changes })
  expect(await first([unchained(rows[0])])).toBeUndefined()
  expect(await first([unchained(rows[0]), ...rows], { head })).toBe('line 2 BROKEN_CHAIN')
  const included = { queried_domain: EXPECTED[0].domain, training_pipeline_decision: { decision: 'include' } }
  expect(await first([unchained(rows[0], included)])).toBe('line 1 STATUS_MISMATCH')
  const { checkpoint, anchor } = (await world.api.call('/v1/public/log')).body
  const offline_copy = { checkpoint, anchor, synced_at: JSON.parse(rows[0]).lookup_at }
  expect(await first([unchained(rows[1], { ...included, offline_copy })])).toBe('line 1 MALFORMED')
  const lie = await write((looked) => ({
    ...looked,
    judgements: looked.judgements.set('host.example', { verdict: 'no_record', policies: [] }),
  }))
  expect(await first(lie.rows)).toBe('line 2 STATUS_MISMATCH')
})

describe.concurrent('akaeon', () => {
  test('check gives the same verdicts online and offline, and verify takes its log', async () => {
    const [cwd, env] = [await scratchFolder(), clientEnv(world)]
    const input = [...INPUTS, '192.0.2.1'].join('\n')
    const expected = [
      ...EXPECTED,
      {
        input: '192.0.2.1',
        domain: null,
        verdict: 'invalid',
        policies: [],
        reason: 'an IP address is not a domain name',
        line: 8,
      },
    ]
    const [online, synced] = await Promise.all([
      akaeon(['check', '--json', '--audit-log', 'audit.jsonl'], { cwd, env, input }),
      akaeon(['sync', '--json'], { cwd, env: { ...env, AKAEON_TOKEN: '' } }),
    ])
    expect([online.code, jsonLines(online.stdout)]).toEqual([1, expected])
    expect(JSON.parse(synced.stdout)).toMatchObject({ records: 5, added: 5 })

    await appendFile(join(cwd, 'audit.jsonl'), '{"lookup_id":"torn by a crash')
    const offline = await akaeon(
      ['check', '-', '--offline', '--json', '--audit-log', 'audit.jsonl', '--max-age', '10ms'],
      { cwd, input },
    )
    expect(offline.stdout).toBe(online.stdout)
    const [network, warning, summary] = offline.stderr.trim().split('\n')
    expect(network).toMatch(/is of the network "sandbox"/)
    expect(warning).toMatch(/the local copy is old/)
    const { checkpoint, audit_log_head } = JSON.parse(summary)
    expect(checkpoint).toMatchObject({ log_size: 5 })
    const verified = await akaeon(['verify', 'audit.jsonl', '--head', audit_log_head, '--json'], {
      cwd,
      env: { ...env, AKAEON_URL: '' },
    })
    expect([verified.code, JSON.parse(verified.stdout)]).toMatchObject([0, { rows: 7, replies: 1 }])
  })

  test('check keeps rows as they came, writes no formula, and spares its own input', async () => {
    const [cwd, env] = [await scratchFolder(), clientEnv(world)]
    await writeFile(join(cwd, 'in.csv'), 'note;url\n"a; b";free.example\nx;all.example\n=1+1;free.example\ny;=cmd()\n')
    const [run, onto] = await Promise.all([
      akaeon(['check', 'in.csv', '--keep', '-', '--csv', '--output', 'out.csv'], { cwd, env }),
      akaeon(['check', 'in.csv', '--keep', './in.csv'], { cwd, env }),
    ])
    expect(run.stdout).toBe(`note;url\n"a; b";free.example\n'=1+1;free.example\n`)
    expect(await readFile(join(cwd, 'out.csv'), 'utf8')).toMatch(
      /\n3,all.example,all.example,opted_out,no-training,\n.*\n5,'=cmd\(\),,invalid,,/,
    )
    expect([onto.code, onto.stderr]).toEqual([2, expect.stringContaining('named twice')])
  })

  test('check resumes where it was cut off, and only on the same input', async ({ onTestFinished }) => {
    const cwd = await scratchFolder()
    const proxy = await startProxy(world.api.url, (_seen, forward) =>
      proxy.seen.length === 2 ? new Response('', { status: 403 }) : forward(),
    )
    onTestFinished(proxy.stop)
    const names = Array.from({ length: 2500 }, (_, n) => (n % 500 === 0 ? `n${n}.all.example` : `n${n}.example`))
    const run = (list: string[]) =>
      akaeon(['check', '--keep', 'kept.txt', '--resume', 'run.json', '--json'], {
        cwd,
        env: { ...clientEnv(world), AKAEON_URL: proxy.url },
        input: list.join('\n'),
      })
    expect((await run(names)).code).toBe(2)
    await appendFile(join(cwd, 'kept.txt'), 'half a ro')
    expect((await run(names.with(3, 'other.example'))).stderr).toMatch(/the input is not the one/)
    const resumed = await run(names)
    expect([resumed.code, JSON.parse(resumed.stderr)]).toMatchObject([0, { opted_out: 5, no_record: 2495 }])
    expect(await readFile(join(cwd, 'kept.txt'), 'utf8')).toBe(
      `${names.filter((_name, n) => n % 500 > 0).join('\n')}\n`,
    )
    expect(proxy.seen.map(({ body }) => JSON.parse(body).domains[0])).toEqual(
      [0, 1000, 1000, 2000].map((n) => names[n]),
    )
  })
})
