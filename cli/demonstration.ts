// What the sandbox does for its user, through the same API that the user has.

import { createVerifier } from '../clients/typescript/index.ts'
import { parseJson } from '../core/json.ts'
import { SECOND } from '../core/time.ts'
import { SANDBOX_NETWORK } from '../infra/brand.ts'
import { createAccount } from '../infra/credentials.ts'
import { OperatorError } from '../infra/errors.ts'
import { request } from '../infra/http.ts'
import { sleep } from '../infra/loops.ts'
import { storeLimits } from '../infra/postgres/accounts.ts'
import { anchoredHolder, type Claim } from '../infra/postgres/submissions.ts'
import type { LookupReply } from '../schemas/evidence.ts'
import { policy } from '../schemas/records.ts'
import type { SubmissionReply } from '../schemas/replies.ts'
import { print } from './output.ts'
import { reportLines } from './report.ts'
import type { Sandbox } from './sandbox.ts'

const PATIENCE_MS = 60 * SECOND

async function call<T>({ access }: Sandbox, path: string, token: string, body?: object): Promise<T> {
  const reply = await request(`${access.url}${path}`, {
    method: body ? 'POST' : 'GET',
    headers: { authorization: `Bearer ${token}` },
    body: body && JSON.stringify(body),
    timeoutMs: 10 * SECOND,
    maxBytes: 1024 * 1024,
  })
  const json = parseJson(reply.body) as { error?: { message: string } }
  // A 409 names the submission that an earlier run left, which will do.
  if (json.error && reply.status !== 409) throw new OperatorError(json.error.message)
  return json as T
}

async function until(stopping: AbortSignal, what: string, isDone: () => Promise<boolean>): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS
  while (!(await isDone())) {
    if (stopping.aborted || Date.now() > deadline) throw new OperatorError(`gave up waiting for ${what}`)
    await sleep(250, stopping)
  }
}

function publishChallenge({ resolvers }: Sandbox, { challenge }: SubmissionReply): void {
  if (challenge) resolvers.publish({ name: challenge.record_name, value: challenge.record_value })
}

/** Takes one opt-out through the real pipeline, and prints each step. */
export async function demonstrate(sandbox: Sandbox, stopping: AbortSignal): Promise<void> {
  const { publisher_token, lab_token, public_key, gateway_url } = sandbox.access
  const claim: Claim = { domain: 'example-publisher.com', policy: 'no-training', scope: 'domain' }
  const { submission_id } = await call<SubmissionReply>(sandbox, '/v1/optouts', publisher_token, claim)
  print(
    `Taking ${claim.domain} through the pipeline.`,
    '',
    `1. Submitted    ${submission_id}: ${claim.policy}, scope ${claim.scope}`,
  )

  const status = (): Promise<SubmissionReply> => call(sandbox, `/v1/optouts/${submission_id}`, publisher_token)
  let latest = await status()
  const reach = (what: string, isDone: () => unknown): Promise<void> =>
    until(stopping, what, async () => {
      if (!isDone()) latest = await status()
      if (latest.reason && !latest.reason.endsWith('goes first')) throw new OperatorError(latest.reason)
      return Boolean(isDone())
    })

  publishChallenge(sandbox, latest)
  if (latest.challenge) print(`2. Published    ${latest.challenge.record_name} TXT "${latest.challenge.record_value}"`)
  await reach('the resolvers', () => latest.dns_verified_at)
  print(`3. Verified     by all ${latest.dns?.resolvers.length} resolvers at ${latest.dns_verified_at}`)
  await reach('the batch', () => latest.batch_id)
  print(`4. Batched      signed, and sealed in batch ${latest.batch_id}`)
  await reach('the anchor', () => latest.anchor)
  print(`5. Anchored     transaction ${latest.anchor?.arweave_tx_id}, block ${latest.anchor?.arweave_block_height}`)

  const domain = `news.${claim.domain}`
  const reply = await call<LookupReply>(sandbox, `/v1/lookup?domain=${domain}`, lab_token)
  print(
    `6. Looked up    ${domain}, as a lab would: ${reply.optouts.length} opt-out`,
    '7. Checked      with only the public key and the gateway:',
    '',
  )
  const verifier = createVerifier({ key: public_key, gateway: gateway_url, network: SANDBOX_NETWORK })
  print(...reportLines(await verifier.verify(reply, { domain })).map((line) => `   ${line}`))
}

export const TEST_DOMAINS = Array.from({ length: 100 }, (_, n) => `opted-out-${String(n + 1).padStart(3, '0')}.example`)

/** Anchors the test domains, with the three policies in turn, under an account of their own. */
export async function registerTestDomains(sandbox: Sandbox, stopping: AbortSignal): Promise<void> {
  const { deps } = sandbox
  const claims = TEST_DOMAINS.map((domain, n) => ({ domain, scope: 'domain', policy: policy.options[n % 3] }) as Claim)
  async function missing(): Promise<Claim[]> {
    const holders = await Promise.all(claims.map((claim) => anchoredHolder(deps.database, claim)))
    return claims.filter((_claim, n) => !holders[n])
  }

  const todo = await missing()
  if (todo.length === 0) return
  const { account_id, token } = await createAccount(
    { ...deps, ...deps.settings },
    { role: 'publisher', name: 'Test domains' },
  )
  await storeLimits(deps.database, account_id, { submit: { minute: claims.length } })
  for (const claim of todo) publishChallenge(sandbox, await call(sandbox, '/v1/optouts', token, claim))
  await until(stopping, 'the test domains to be anchored', async () => (await missing()).length === 0)
}
