// The publisher's console. The token lives in a variable here, and leaves only in the Authorization header.
import './no-eval.ts'
import { createClient, RegistryError, type SubmissionSummary } from '../../../clients/typescript/index.ts'
import { MINUTE, SECOND } from '../../../core/time.ts'
import { policy, scope } from '../../../schemas/records.ts'
import { submissionList } from '../views/submission.ts'
import { element, field, onSubmit, say, sentence, show } from './dom.ts'
import { follow, showSubmission } from './follow.ts'
import { paced } from './pacing.ts'
import { rowReader } from './rows.ts'

let token = ''
let current: SubmissionSummary | undefined
let following: AbortController | undefined
const listed = new Map<string, SubmissionSummary>()
let hasMore = false

const send = paced(fetch)
const client = (signal?: AbortSignal) =>
  createClient({
    url: location.origin,
    token,
    fetch: send,
    signal,
    attempts: 1,
    maxRateLimitWaitMs: signal ? MINUTE : 0,
  })
const readRows = rowReader(() => client().submissions(), listed)

/** Runs what a control asked for, once at a time, and says what went wrong. */
async function attempt(control: Element, problemId: string, work: () => Promise<unknown>): Promise<void> {
  if (control.ariaBusy === 'true') return
  control.ariaBusy = 'true'
  say(problemId, '')
  await work().catch((error) => say(problemId, sentence(error)))
  control.ariaBusy = null
}

function showList(): void {
  const newestFirst = [...listed.values()].sort((a, b) => (a.submission_id < b.submission_id ? 1 : -1))
  show('submissions', submissionList(newestFirst, hasMore))
}

async function listMore(): Promise<void> {
  hasMore = await readRows()
  showList()
}

function update(latest: SubmissionSummary): void {
  current = latest
  listed.set(latest.submission_id, latest)
  const withdrawn = latest.status === 'anchored' && listed.get(latest.withdraws_submission_id ?? '')
  if (withdrawn) listed.set(withdrawn.submission_id, { ...withdrawn, status: 'withdrawn' })
  showSubmission(latest)
  showList()
}

function open(submission: SubmissionSummary | undefined): void {
  if (!submission) return
  following?.abort()
  following = new AbortController()
  say('current-problem', '')
  update(submission)
  element('current-title').focus()
  void follow(client(following.signal), submission.submission_id, following.signal, update)
}

/** If another submission is in the way, that is the one to look at. */
async function start(pending: Promise<SubmissionSummary>): Promise<void> {
  try {
    open(await pending)
  } catch (error) {
    if (!(error instanceof RegistryError && error.submissionId)) throw error
    const inTheWay = await client()
      .status(error.submissionId)
      .catch(() => Promise.reject(error))
    open(inTheWay)
    say('current-problem', sentence(error))
  }
}

async function signIn(): Promise<void> {
  token = field('token').value
  field('token').value = ''
  await listMore()
  element('sign-in').hidden = true
  element('account').hidden = false
  field('domain').focus()
}

async function submit(form: HTMLFormElement): Promise<void> {
  await start(
    client().submit({
      domain: field('domain').value,
      policy: policy.parse(field('policy').value),
      scope: scope.parse(field('scope').value),
      effective_from: field('effective-from').value || undefined,
      webhook_url: field('webhook').value || undefined,
    }),
  )
  form.reset()
}

const withdraw = async (reason?: string) => current && start(client().withdraw(current.submission_id, { reason }))

async function copy(button: HTMLButtonElement): Promise<void> {
  const value = button.previousElementSibling as HTMLElement
  try {
    await navigator.clipboard.writeText(value.textContent)
  } catch {
    getSelection()?.selectAllChildren(value)
    throw new Error('the browser would not copy it. It is selected, so copy it yourself')
  }
  const word = button.firstChild as Text
  word.data = 'Copied'
  say('said', 'Copied.')
  setTimeout(() => {
    word.data = 'Copy'
    say('said', '')
  }, 2 * SECOND)
}

async function publish(button: HTMLButtonElement): Promise<void> {
  const reply = await fetch('/sandbox/dns', { method: 'POST', body: JSON.stringify(current?.challenge) })
  if (!reply.ok) throw new Error(`the sandbox answered ${reply.status}`)
  button.textContent = 'Published'
}

const ACTIONS: Record<string, (button: HTMLButtonElement) => Promise<unknown>> = {
  copy,
  publish,
  cancel: () => withdraw(),
  more: listMore,
  open: async ({ value }) => open(listed.get(value)),
  leave: async () => location.reload(),
}

document.addEventListener('click', ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return
  const action = ACTIONS[target.dataset.action ?? '']
  if (action)
    void attempt(target, target.closest('#current') ? 'current-problem' : 'list-problem', () => action(target))
})
onSubmit('sign-in', (form) => attempt(form, 'sign-in-problem', signIn))
onSubmit('new-optout', (form) => attempt(form, 'submit-problem', () => submit(form)))
onSubmit('withdraw', (form) => attempt(form, 'current-problem', () => withdraw(field('reason').value || undefined)))

// The Back button can bring a page back with its memory, and so with its token.
addEventListener('pageshow', ({ persisted }) => persisted && location.reload())
