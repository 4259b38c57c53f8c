import {
  type Client,
  createVerifier,
  RegistryError,
  type SubmissionReply,
  type SubmissionSummary,
} from '../../clients/typescript/index.ts'
import { parseDomainOrUrl } from '../../core/domain.ts'
import { failWith, OperatorError } from '../../infra/errors.ts'
import { writeAtomically } from '../../infra/files.ts'
import { id as idSchema } from '../../schemas/primitives.ts'
import type { Policy, Scope } from '../../schemas/records.ts'
import { durationArgument } from '../arguments.ts'
import { zoneLine } from '../challenges.ts'
import { type Connection, connect } from '../connection.ts'
import { aligned, show } from '../output.ts'
import { createProgress, type Progress } from '../progress.ts'
import { EXIT_CODES } from '../trust.ts'

type Options = Connection & { json?: boolean }
type Following = Options & { wait: boolean; timeout: string; receipt?: string }
type Session = { client: Client; progress: Progress }

function open(options: Options): Session {
  const progress = createProgress()
  return { progress, client: connect(options, 'PUBLISHER', progress) }
}

/** A 409 names the submission that an earlier run made, and this run goes on with that. */
function orEarlier({ progress }: Session, error: unknown): { submission_id: string } {
  if (!(error instanceof RegistryError) || !error.submissionId || !/^ALREADY_(PENDING|ANCHORED)$/.test(error.code))
    throw error
  progress.note(`${error.submissionId}: ${error.message}`)
  return { submission_id: error.submissionId }
}

function showChallenge({ progress }: Session, { challenge }: SubmissionSummary): void {
  if (!challenge) return
  const fields = [
    ['Name', challenge.record_name],
    ['Type', 'TXT'],
    ['Value', challenge.record_value],
  ]
  const lines = [
    `Publish this record before ${challenge.expires_at}:`,
    ...aligned(fields, '  '),
    'As a line of a zone file:',
    `  ${zoneLine(challenge)}`,
  ]
  for (const line of lines) progress.note(line)
}

function describeState({ status, reason, dns }: SubmissionReply): string {
  const resolvers = status === 'pending_dns_verification' ? (dns?.resolvers ?? []) : []
  const agreeing = `${resolvers.filter(({ result }) => result === 'match').length} of ${resolvers.length} resolvers see the record`
  const advice = resolvers.find((seen) => seen.advice)?.advice?.replace(/ This resolver may keep.*/, '')
  return [status, resolvers.length > 0 && agreeing, advice, reason].filter(Boolean).join(': ')
}

async function saveReceipt({ client }: Session, id: string, options: Following): Promise<number> {
  const { bundle, text } = await client.bundle(id)
  const { domain, type } = bundle.canonical_record
  const receipt = options.receipt ?? `${domain}-${id}.json`
  await writeAtomically(receipt, text, 0o644).catch(
    failWith(`${id} is anchored, but its receipt cannot be written to ${receipt}`),
  )
  const report = options.key && (await createVerifier({ ...options, key: options.key }).verify(JSON.parse(text)))
  const verified = report ? [report.verdict, report.code].filter(Boolean).join(': ') : 'not checked: no key was given'
  const { arweave_tx_id, arweave_block_timestamp: anchored_at } = bundle.anchor
  show(
    {
      submission_id: id,
      type,
      domain,
      status: bundle.status,
      arweave_tx_id,
      anchored_at,
      verify_url: bundle.verify_url,
      receipt,
      verified,
    },
    options,
  )
  return report ? EXIT_CODES[report.verdict] : 0
}

async function follow(session: Session, id: string, options: Following): Promise<number> {
  const { client, progress } = session
  const signal = AbortSignal.timeout(Math.min(durationArgument('--timeout', options.timeout), 2 ** 31 - 1))
  // An opt-out that another account anchored is not ours to follow, but its receipt is public.
  let latest = await client.status(id).catch((error) =>
    client.bundle(id).then(
      () => undefined,
      () => Promise.reject(error),
    ),
  )
  if (latest) showChallenge(session, latest)
  let said = ''
  function onStatus(status: SubmissionReply): void {
    latest = status
    if (describeState(status) !== said) progress.note(describeState(status))
    said = describeState(status)
  }
  if (latest && options.wait)
    await client.waitFor(id, { signal, onStatus }).catch((error) => signal.aborted || Promise.reject(error))
  if (!latest || latest.anchor) return saveReceipt(session, id, options)

  const { domain, status, reason, challenge } = latest
  const hasEnded = status === 'expired' || status === 'failed'
  show(
    { submission_id: id, domain, status, reason, ...(options.json && { challenge }) },
    options,
    hasEnded ? undefined : `Go on with: akaeon optout wait ${id}`,
  )
  return hasEnded ? 1 : options.wait ? 2 : 0
}

export async function submit(
  domain: string,
  options: Following & { policy: Policy; scope: Scope; effectiveFrom?: string; webhookUrl?: string },
): Promise<number> {
  const [session, { policy, scope }] = [open(options), options]
  durationArgument('--timeout', options.timeout)
  const optout = { domain, policy, scope, effective_from: options.effectiveFrom, webhook_url: options.webhookUrl }
  const { submission_id } = await session.client.submit(optout).catch((error) => orEarlier(session, error))
  return follow(session, submission_id, options)
}

export const wait = (id: string, options: Following): Promise<number> =>
  follow(open(options), id.trim().toUpperCase(), { ...options, wait: true })

async function collect({ client }: Session, domain: string | undefined): Promise<SubmissionSummary[]> {
  const parsed = domain === undefined ? undefined : parseDomainOrUrl(domain)
  if (parsed && !parsed.ok) throw new OperatorError(`${JSON.stringify(domain)}: ${parsed.problem}`)
  const all: SubmissionSummary[] = []
  for await (const submission of client.submissions({ domain: parsed?.domain })) all.push(submission)
  return all
}

export async function list(domain: string | undefined, options: Options): Promise<void> {
  const all = await collect(open(options), domain)
  const rows = all.map(({ submission_id, domain, scope, policy, status, withdraws_submission_id }) => ({
    submission_id,
    domain,
    scope,
    policy,
    status,
    withdraws: withdraws_submission_id ?? null,
  }))
  show(options.json ? all : rows, options)
}

async function idOf(session: Session, idOrDomain: string): Promise<string> {
  const id = idSchema.safeParse(idOrDomain.trim().toUpperCase()).data
  if (id) return id
  const live = (await collect(session, idOrDomain)).filter(
    ({ type, status }) => type === 'domain_optout' && !['withdrawn', 'expired', 'failed'].includes(status),
  )
  if (live.length === 1) return (live[0] as SubmissionSummary).submission_id
  const choices = live.map(({ submission_id, policy, scope }) => `${submission_id} (${policy}, ${scope})`).join(', ')
  throw new OperatorError(
    live.length === 0
      ? `this account has no opt-out for ${idOrDomain}`
      : `${idOrDomain} has several opt-outs: name one of ${choices}`,
  )
}

export async function withdraw(idOrDomain: string, options: Following & { reason?: string }): Promise<number> {
  const session = open(options)
  durationArgument('--timeout', options.timeout)
  const id = await idOf(session, idOrDomain)
  const { submission_id } = await session.client
    .withdraw(id, { reason: options.reason })
    .catch((error) => orEarlier(session, error))
  if (submission_id !== id) return follow(session, submission_id, options)
  show({ submission_id, status: 'cancelled' }, options)
  return 0
}
