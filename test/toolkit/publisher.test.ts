import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { plan } from '../../cli/apply/plan.ts'
import { readWanted } from '../../cli/apply/wanted.ts'
import { zoneLine } from '../../cli/challenges.ts'
import { createClient } from '../../clients/typescript/index.ts'
import type { SubmissionSummary } from '../../schemas/replies.ts'
import { akaeon, spawnAkaeon } from '../support/command.ts'
import { until } from '../support/wait.ts'
import { createRunningWorld, type RunningWorld, scratchFolder } from '../support/world.ts'
import { clientEnv, jsonLines, startProxy } from './support.ts'

let world: RunningWorld
beforeAll(async () => {
  world = await createRunningWorld()
})
afterAll(() => world.stop())

const ZONE_LINE = /(\S+)\. 300 IN TXT "(.*)"$/

function publish(line: string) {
  const [, name, value] = ZONE_LINE.exec(line) ?? expect.unreachable(line)
  world.resolvers.publish({ name, value })
}

test.concurrent('optout shows the record, waits, saves a receipt that verifies, and withdraws', async () => {
  const [cwd, env] = [await scratchFolder(), clientEnv(world, 'publisher')]
  async function run(...args: string[]) {
    const command = spawnAkaeon(['optout', ...args, '--json'], { cwd, env })
    publish(await command.line('stderr', ZONE_LINE))
    const { code, stdout, stderr } = await command.exited
    expect(code, stderr).toBe(0)
    return JSON.parse(stdout)
  }
  // The command takes up a submission that is already pending.
  const pending = await world.api.submit('xn--bcher-kva.example', { policy: 'no-training-generative' })
  const made = await run('https://Bücher.example/about', '--policy', 'No-Training-Generative')
  expect(made).toMatchObject({ submission_id: pending.body.submission_id, status: 'anchored', verified: 'valid' })
  const receipt = JSON.parse(await readFile(join(cwd, made.receipt), 'utf8'))
  expect(await world.verify(receipt, 'xn--bcher-kva.example')).toMatchObject({ verdict: 'valid' })
  expect(await run('withdraw', 'bücher.example')).toMatchObject({ type: 'domain_optout_withdrawal', verified: 'valid' })
  expect((await world.api.status(made.submission_id)).status).toBe('withdrawn')
})

test.concurrent('apply plans, prints zone lines, and withdraws only when told to', async () => {
  const api = await world.client(world.api.url)
  const env = { ...clientEnv(world), AKAEON_TOKEN: api.accounts.publisher.token }
  const apply = (input: string, ...flags: string[]) => akaeon(['apply', '-', ...flags], { env, input })
  const statuses = async () =>
    (await api.publisher('/v1/optouts')).body.submissions.map(
      ({ domain, status }: SubmissionSummary) => `${domain} ${status}`,
    )
  const list = 'Site;Scope;Policy\nkept.example;;\nnew.example;Subdomain;no training commercial\n'
  await Promise.all([api.anchor('kept.example'), api.anchor('old.example')])

  const [dry, typo] = await Promise.all([
    apply(list, '--dry-run', '--withdraw', '--json'),
    apply(`${list}old example;;`, '--withdraw'),
  ])
  expect(jsonLines(dry.stdout).map(({ action, domain }) => `${action} ${domain}`)).toEqual([
    'keep kept.example',
    'submit new.example',
    'withdraw old.example',
  ])
  expect([typo.code, typo.stderr]).toEqual([2, expect.stringMatching(/line 4: .*\n.*a typo would withdraw/)])
  expect(await statuses()).toHaveLength(2)

  const first = await apply(`${list}co.uk;;`)
  expect([first.code, first.stderr]).toEqual([1, expect.stringMatching(/line 4: "co.uk": co.uk is a public suffix/)])
  expect(await statuses()).toHaveLength(3)
  const second = await apply(list, '--withdraw')
  const lines = second.stdout.trim().split('\n')
  expect([second.code, lines.length, `${lines[0]}\n`]).toEqual([0, 2, first.stdout])
  for (const line of lines) publish(line)
  await until('the list to be applied', async () =>
    (await statuses()).every((one: string) => /anchored|withdrawn/.test(one)),
  )
  expect(await statuses()).toEqual(
    expect.arrayContaining(['new.example anchored', 'old.example withdrawn', 'kept.example anchored']),
  )
  expect((await api.lookup('new.example')).body.optouts[0].canonical_record).toMatchObject({
    scope: 'subdomain',
    policy: 'no-training-commercial',
  })
})

test('a plan never leaves a listed name without an opt-out', () => {
  const terms = { domain: 'a.example', scope: 'domain', policy: 'no-training' } as const
  const held = { ...terms, submission_id: 'A', type: 'domain_optout', status: 'anchored' } as SubmissionSummary
  const leaving = {
    ...held,
    submission_id: 'W',
    type: 'domain_optout_withdrawal',
    status: 'pending_dns_verification',
    withdraws_submission_id: 'A',
    challenge: {},
  } as SubmissionSummary
  const actions = (...args: Parameters<typeof plan>) =>
    plan(...args).map(({ action, submission_id }) => `${action} ${submission_id}`)
  const narrower = { ...terms, line: 1, policy: 'no-training-commercial' } as const
  expect(actions([narrower, { ...narrower, line: 2 }], [held], true)).toEqual(['submit undefined', 'withdraw_later A'])
  expect(actions([narrower], [held, { ...held, ...narrower, submission_id: 'B' }], true)).toEqual([
    'keep B',
    'withdraw A',
  ])
  const below = { ...terms, line: 1, domain: 'www.a.example' }
  expect(actions([below], [held], true)[1]).toBe('withdraw_later A')
  expect(actions([{ ...terms, line: 1 }], [{ ...held, ...below }], true)[1]).toBe('withdraw_later A')
  expect(actions([below], [{ ...held, scope: 'subdomain' }], true)[1]).toBe('withdraw A')
  expect(actions([{ ...terms, line: 1 }], [leaving, held], false)).toEqual(['reinstate W'])
})

test('scope and policy are found by heading or by value, and a misspelling is never defaulted', async () => {
  const read = (text: string) =>
    readWanted('list', {
      policy: 'no-training',
      scope: 'domain',
      source: (async function* () {
        yield Buffer.from(text)
      })(),
    })
  const expected = { domain: 'a.example', scope: 'subdomain', policy: 'no-training-generative' }
  for (const text of [
    'a.example,subdomain,no-training-generative',
    'Regel,Umfang,Seite\nNO_TRAINING_GENERATIVE,Subdomain,https://a.example/',
    JSON.stringify(expected),
  ]) {
    expect((await read(text)).wanted).toMatchObject([expected])
  }
  expect((await read('a.example,domain,no-training\nb.example,domain,no-training')).wanted).toHaveLength(2)
  expect((await read('domain,AI policy\na.example,no-trainng')).bad).toMatchObject([
    { line: 2, reason: expect.stringContaining('"no-trainng"') },
  ])
  for (const text of [
    'a.example,no-trainng-commercial',
    'a.example,subdomian',
    'https://a.example/ no-training-commercial',
    '{"domain":"a.example","policy":["no-training-commercial"]}',
  ]) {
    expect(await read(text), text).toMatchObject({ wanted: [], bad: [{ line: 1 }] })
  }
  expect(await read('a.example,Northern Times')).toMatchObject({
    bad: [],
    notices: expect.arrayContaining([expect.stringContaining('column "2" is not read')]),
  })
  expect((await read('old example;\na.example;subdomain')).isGuessed).toBe(true)
  expect((await read('Our sites;\ndomain;scope\na.example;subdomain')).isGuessed).toBe(false)
  expect((await read('bad name,domain,no-training\nb.example,domain,no-training')).bad).toMatchObject([{ line: 1 }])
})

test("a server's text cannot add a record to the zone file", () => {
  const challenge = { record_name: 'a b', record_type: 'TXT', record_value: 'x"\n@ IN A 1', expires_at: '' } as const
  expect(zoneLine(challenge)).toBe('a\\032b. 300 IN TXT "x\\034\\010\\064\\032IN\\032A\\0321"')
})

test('the client refuses a reply about another submission, and pages that go in a circle', async ({
  onTestFinished,
}) => {
  const [asked, other] = await Promise.all(
    ['asked.example', 'other.example'].map(async (name) => (await world.api.submit(name)).body.submission_id),
  )
  const proxy = await startProxy(world.api.url, ({ path }, forward) =>
    path.includes('?')
      ? Response.json({ submissions: [], next_cursor: asked })
      : forward({ path: path.replace(asked, other) }),
  )
  onTestFinished(proxy.stop)
  const client = createClient({ url: proxy.url, token: world.api.accounts.publisher.token })
  await expect(client.status(asked)).rejects.toThrow(`the reply is about ${other}`)
  await expect(client.submissions()[Symbol.asyncIterator]().next()).rejects.toThrow('in a circle')
})
