import { type Client, RegistryError, type SubmissionSummary } from '../../clients/typescript/index.ts'
import { OperatorError } from '../../infra/errors.ts'
import { type Action, plan, type Step } from '../apply/plan.ts'
import { type Defaults, readWanted } from '../apply/wanted.ts'
import { zoneLine } from '../challenges.ts'
import { type Connection, connect } from '../connection.ts'
import { aligned, print } from '../output.ts'
import { createProgress, type Progress } from '../progress.ts'

type Options = Connection & Defaults & { column?: string; dryRun?: boolean; withdraw?: boolean; json?: boolean }
type Outcome = Step & { error?: string }

const MEANINGS: Record<Action, string> = {
  submit: 'to submit',
  pending: 'under way',
  keep: 'anchored',
  reinstate: 'whose withdrawal is to be cancelled',
  unlisted: 'not in the list, and left alone without --withdraw',
  withdraw: 'to withdraw',
  withdrawing: 'being withdrawn',
  withdraw_later: 'to withdraw in a later run, once what is under way is anchored',
}

function planLines(steps: Step[]): string[] {
  const changes = steps
    .filter(({ action }) => action !== 'keep')
    .map(({ action, domain, scope, policy }) => [action, domain, scope, policy])
  const totals = Object.entries(MEANINGS).flatMap(([action, meaning]) => {
    const { length } = steps.filter((step) => step.action === action)
    return length > 0 ? [`${length} ${meaning}`] : []
  })
  return [...aligned(changes, '  '), `Plan: ${totals.join('; ') || 'nothing'}.`]
}

async function carryOut(client: Client, step: Step): Promise<Outcome> {
  const { action, domain, scope, policy, effective_from, submission_id: id = '' } = step
  if (action !== 'submit' && action !== 'withdraw' && action !== 'reinstate') return step
  try {
    const { submission_id, challenge } = await (action === 'submit'
      ? client.submit({ domain, scope, policy, effective_from })
      : client.withdraw(id))
    return { ...step, submission_id, challenge }
  } catch (error) {
    // Anything else, such as a bad token, would fail the other rows too.
    if (!(error instanceof RegistryError) || (error.status !== 400 && error.status !== 409)) throw error
    if (error.code === 'ALREADY_ANCHORED') return { ...step, action: 'keep', submission_id: error.submissionId }
    if (error.code !== 'ALREADY_PENDING' || !error.submissionId)
      return { ...step, error: `${error.code}: ${error.message}` }
    return {
      ...step,
      submission_id: error.submissionId,
      challenge: (await client.status(error.submissionId)).challenge,
    }
  }
}

/** Standard output gets only the zone file's lines, each as soon as it is known. A rerun prints them again. */
async function run(file: string, options: Options, progress: Progress): Promise<number> {
  const client = connect(options, 'PUBLISHER', progress)
  const { wanted, bad, notices, isGuessed } = await readWanted(file, options)
  for (const notice of notices) progress.note(notice)
  for (const row of bad) {
    if (options.json) print(JSON.stringify({ action: 'invalid', ...row }))
    else progress.note(`line ${row.line}: ${JSON.stringify(row.input.slice(0, 200))}: ${row.reason}`)
  }
  if (options.withdraw && (bad.length > 0 || wanted.length === 0)) {
    throw new OperatorError(
      `--withdraw needs a list that is ${bad.length > 0 ? 'free of bad rows: a typo would withdraw an opt-out' : 'not empty'}`,
    )
  }
  if (options.withdraw && isGuessed) {
    throw new OperatorError(
      '--withdraw cannot tell the lines above the list from misspelt rows: head its column "domain", or name that with --column',
    )
  }

  const submissions: SubmissionSummary[] = []
  for await (const submission of client.submissions()) submissions.push(submission)
  const steps = plan(wanted, submissions, options.withdraw ?? false)
  for (const line of planLines(steps)) progress.note(line)

  let [failures, records] = [bad.length, 0]
  for (const [n, step] of steps.entries()) {
    progress.update(() => `${n} of ${steps.length}: ${step.domain}`)
    const outcome: Outcome = options.dryRun ? step : await carryOut(client, step)
    progress.beforeOutput()
    const { challenge, error, line, domain } = outcome
    if (error) failures++
    if (challenge) records++
    if (options.json) print(JSON.stringify({ ...outcome, zone_line: challenge && zoneLine(challenge) }))
    else if (challenge) print(zoneLine(challenge))
    else if (error) progress.note(`${line ? `line ${line}: ` : ''}${domain}: ${error}`)
  }
  if (options.dryRun) progress.note('This was a dry run: nothing has changed.')
  else if (records > 0)
    progress.note(`Publish these ${records} TXT records within 24 hours. Run this again to see what has been anchored.`)
  return failures > 0 ? 1 : 0
}

export function apply(file: string, options: Options): Promise<number> {
  const progress = createProgress()
  return run(file, options, progress).finally(progress.done)
}
