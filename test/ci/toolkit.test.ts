// The command and the Python package, online and offline, against one real registry and a plain model.
import { execFile } from 'node:child_process'
import { cp, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { parseClaimableDomain } from '../../core/claimable-domain.ts'
import { parseDomainOrUrl } from '../../core/domain.ts'
import { akaeon, akaeonJson, ROOT } from '../support/command.ts'
import { inParallel, until } from '../support/wait.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'

const PATIENCE_MS = 600_000
const POLICIES = ['no-training', 'no-training-commercial', 'no-training-generative']

type Optout = { domain: string; policy: string; scope: string; id?: string }
type Row = { input: string; domain: string | null; verdict: string; policies: string[] }

const list = await readFile(`${ROOT}../shared/vectors/domains-opendns/opendns-top-domains.txt`, 'utf8')
const names = list.trim().split(/\r?\n/)

// Seven forms, so that each meets every policy and scope.
const FORMS = [
  (name: string) => [`https://${name}/`, name],
  (name: string) => [`http://www.${name}/a/b?c=d#e`, `www.${name}`],
  (name: string) => [`HTTPS://${name.toUpperCase()}:8443/Index.html`, name],
  (name: string) => [`https://user:secret@${name}./`, name],
  (name: string) => [`https://a_b.cdn.${name}/x.js`, `a_b.cdn.${name}`],
  (name: string) => [`https://${name}/?next=https://${names[0]}/`, name],
  (name: string) => [`https://bücher.${name}/straße`, `xn--bcher-kva.${name}`],
]
const crawl = names.map((name, n) => FORMS[n % FORMS.length](name))
const urls = crawl.map(([url]) => url)

const optouts: Optout[] = names
  .filter((name) => parseClaimableDomain(name, '_akaeon-registry-challenge').ok)
  .filter((_name, n) => n % 9 === 0)
  .slice(0, names.length / 10)
  .map((domain, n) => ({ domain, policy: POLICIES[n % 3], scope: n % 4 === 3 ? 'subdomain' : 'domain' }))

function model(standing: Optout[], applying = POLICIES): Row[] {
  return crawl.map(([input, domain]) => {
    const covering = standing.filter(
      (optout) => domain === optout.domain || (optout.scope === 'domain' && domain.endsWith(`.${optout.domain}`)),
    )
    const policies = applying.filter((policy) => covering.some((optout) => optout.policy === policy))
    return { input, domain, verdict: policies.length > 0 ? 'opted_out' : 'no_record', policies }
  })
}

let world: RunningWorld
let online: Record<string, string>
let withoutToken: Record<string, string>
const path = (name: string) => join(world.folder, name)

const jsonLines = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))

/** Like the command, it inherits no setting. */
async function python(args: string[], env: Record<string, string>, inputs: string[] = []) {
  const [interpreter, script] = [`${ROOT}clients/python/.venv/bin/python`, `${ROOT}clients/python/tests/crawl.py`]
  const running = promisify(execFile)(interpreter, ['-W', 'error', script, ...args], { env, maxBuffer: 2 ** 28 })
  running.child.stdin?.on('error', () => undefined).end(inputs.map((input) => `${JSON.stringify(input)}\n`).join(''))
  return jsonLines((await running).stdout)
}

async function command(args: string[], env: Record<string, string>) {
  const { code, stdout, stderr } = await akaeon(['check', path('crawl.txt'), '--json', ...args], { env })
  expect(code, stderr).toBe(0)
  return jsonLines(stdout)
}

const logHolds = (size: number) =>
  until(
    `a checkpoint of ${size} records`,
    async () => (await world.api.call('/v1/public/log')).body.checkpoint?.log.size === size,
    PATIENCE_MS,
  )

/** Every way to a verdict gives the model's. Offline there is no setting at all, so no registry to ask. */
async function expectAgreement(expected: Row[], copies: string[], flags: string[] = []) {
  const byCommand = await command(flags, online)
  const essentials = byCommand.map(({ other_policies: _others, ...row }) => row)
  expect(essentials, 'the command, online').toEqual(expected)
  expect(await python(['check', ...flags], online, urls), 'Python, online').toEqual(byCommand)
  for (const copy of copies) {
    const offline = ['--copy', path(copy), ...flags]
    expect(await command(['--offline', ...offline], {}), `the command, ${copy}`).toEqual(byCommand)
    expect(await python(['check', ...offline], {}, urls), `Python, ${copy}`).toEqual(byCommand)
  }
}

const commandSync = async (copy: string) =>
  (await akaeonJson(['sync', '--copy', path(copy)], { env: withoutToken })).added
const pythonSync = async (copy: string) => (await python(['sync', '--copy', path(copy)], withoutToken))[0].added

async function readCopy(copy: string) {
  const [header, ...lines] = (await readFile(join(path(copy), 'optouts'), 'utf8')).split('\n')
  const { synced_at: _time, anchor, ...fields } = JSON.parse(header)
  return { ...fields, anchor: anchor.arweave_tx_id, lines }
}

beforeAll(async () => {
  world = await createRunningWorld({ env: { BATCH_INTERVAL: '2s' } })
  const { api, registry, gateway } = world
  withoutToken = {
    AKAEON_URL: api.url,
    AKAEON_KEY: registry.publicKey,
    AKAEON_GATEWAY: gateway.url,
    AKAEON_NETWORK: 'sandbox',
  }
  online = { ...withoutToken, AKAEON_TOKEN: api.accounts.lab.token }
  await writeFile(path('crawl.txt'), `${urls.join('\n')}\n`)
  await inParallel(optouts, 16, async (optout) => {
    optout.id = await api.prove(api.submit(optout.domain, { policy: optout.policy, scope: optout.scope }))
  })
  await logHolds(optouts.length)
  await inParallel(optouts, 4, ({ id }) => api.reaches(id as string, 'anchored'))
  expect([await commandSync('command-copy'), await pythonSync('python-copy')]).toEqual([1000, 1000])
}, PATIENCE_MS)

afterAll(() => world?.stop())

test('10,000 URLs get the same verdicts everywhere, with a tenth opted out', { timeout: PATIENCE_MS }, async () => {
  expect([urls.length, optouts.length]).toEqual([10_000, 1000])
  const expected = model(optouts)
  // A URL below a name escapes an opt-out of that host alone.
  expect(expected.filter(({ verdict }) => verdict === 'opted_out').length).toBeGreaterThan(850)
  expect(await readCopy('python-copy')).toEqual(await readCopy('command-copy'))
  await expectAgreement(expected, ['command-copy', 'python-copy'])
})

test('Python reads odd names and URLs as TypeScript does', async () => {
  const starts = ['', 'https://', 'HTTP://', 's3://', 'file://', '//', 'https:///', 'https:\\\\', ' \ufeff', 'mailto:']
  const pieces = [
    ...['', 'u:p@', 'a.org@', 'a.org\\@', '@', '\\', '/', '?', '#', ':80', ':99999', ':', '%41', '%2e', '%c3%9f', '%'],
    ...['\t', '\n', ' ', '\0', '\x1f', '\x85', '\u00ad', '\u200d', '\ud800', '.', '。', '．', '｡', '／', '_', '-', '*'],
    ...['ß', 'ς', 'İ', 'K', 'e\u0301', '😀', 'ｅ', '１', '0x', '[', 'xn--', 'xn--a.', 'XN--N3H.', 'xn--bcher-kva.'],
  ]
  const inputs = starts.flatMap((start) =>
    pieces.flatMap((first) =>
      pieces.flatMap((second) => [`${start}${first}example${second}.com`, `${start}${first}example.com${second}`]),
    ),
  )
  const expected = inputs.map(parseDomainOrUrl).map((parsed) => (parsed.ok ? parsed.domain : null))
  const rows: Row[] = await python(['check', '--copy', path('python-copy')], {}, inputs)
  expect(rows).toHaveLength(inputs.length)
  expect(rows.filter(({ domain }, n) => domain !== expected[n])).toEqual([])
})

test("after a change, each updates the other's copy, and proofs agree too", { timeout: PATIENCE_MS }, async () => {
  const { api, resolvers } = world
  const publisher = { ...withoutToken, AKAEON_TOKEN: api.accounts.publisher.token }
  const before = model(optouts)
  const added = { domain: names[1], policy: 'no-training', scope: 'domain' }
  const [withdrawn, ...kept] = optouts
  for (const args of [
    ['submit', `https://${added.domain}/`],
    ['withdraw', withdrawn.id as string],
  ]) {
    const [{ submission_id: id, challenge }] = await python(args, publisher)
    await resolvers.publish({ name: challenge.record_name, value: challenge.record_value })
    const listed = expect.arrayContaining([id])
    expect(await python(['wait', id], publisher)).toEqual([{ status: 'anchored', listed, verdict: 'valid' }])
  }
  await logHolds(optouts.length + 2)

  await cp(path('command-copy'), path('updated-by-python'), { recursive: true })
  await cp(path('python-copy'), path('updated-by-command'), { recursive: true })
  expect([await pythonSync('updated-by-python'), await commandSync('updated-by-command')]).toEqual([2, 2])
  expect(await readCopy('updated-by-python')).toEqual(await readCopy('updated-by-command'))

  // A purpose has every online answer proved.
  const after = model([...kept, added], ['no-training', 'no-training-generative'])
  expect([before, after].map(([first, second]) => [first.verdict, second.verdict])).toEqual([
    ['opted_out', 'no_record'],
    ['no_record', 'opted_out'],
  ])
  await expectAgreement(after, ['updated-by-python'], ['--purpose', 'generative'])
})
