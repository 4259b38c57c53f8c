import { challengeLabel } from '../../core/challenge.ts'
import { parseClaimableDomain } from '../../core/claimable-domain.ts'
import { parseDomain } from '../../core/domain.ts'
import type { Credential } from '../../infra/postgres/accounts.ts'
import { inTransaction, type Transaction } from '../../infra/postgres/client.ts'
import * as stored from '../../infra/postgres/submissions.ts'
import { webhookUrlProblem } from '../../infra/webhooks/guard.ts'
import { submissionPage, submissionReply, submissionSummary } from '../../schemas/replies.ts'
import { listQuery, submitRequest, withdrawRequest } from '../../schemas/requests.ts'
import { conflict, notFound } from '../errors.ts'
import { badField, idParam, optionalTime, requireDomain } from '../input.ts'
import { type ApiContext, type ApiDeps, type Route, route, SMALL_BODY_BYTES } from '../route.ts'
import { checkSoon, describe, openSubmission, summarise } from '../submissions.ts'

const WHAT = 'submission with this id in this account'
const UNKNOWN: Route['replies'] = { 404: ['This account has no such submission.'] }
const CLOSED: Route['replies'] = { 410: ['The registry has been wound down.'] }

/** Another account's submission looks just like one that does not exist. */
function owned(submission: stored.TrackedSubmission | undefined, caller: Credential): stored.TrackedSubmission {
  if (submission?.account_id !== caller.account_id) throw notFound(WHAT)
  return submission
}

function webhookUrl({ settings }: ApiDeps, input: string | null | undefined): string | null {
  if (!input?.trim()) return null
  const problem = webhookUrlProblem(input.trim(), settings.sandbox ? 'loopback' : 'public')
  if (problem) throw badField('webhook_url', problem)
  return new URL(input.trim()).href
}

function accepted(deps: ApiDeps, c: ApiContext, submission: stored.TrackedSubmission): Response {
  deps.onEmit()
  const summary = summarise(deps, submission)
  return c.json(summary, 202, { Location: summary.status_url })
}

const submit = (deps: ApiDeps): Route =>
  route({
    operation: 'submitOptout',
    method: 'post',
    path: '/v1/optouts',
    summary: 'Submit an opt-out, and get the DNS challenge that proves control of the domain',
    audience: 'publisher',
    limit: 'submit',
    body: { schema: submitRequest, maxBytes: SMALL_BODY_BYTES },
    replies: {
      202: ['The submission is stored. Publish the TXT record.', submissionSummary],
      409: ['ALREADY_PENDING or ALREADY_ANCHORED.'],
      ...CLOSED,
    },
    async handle(c, { body, caller }) {
      const fields = {
        account_id: caller.account_id,
        domain: requireDomain(parseClaimableDomain(body.domain, challengeLabel(deps.settings.realm.app))),
        policy: body.policy,
        scope: body.scope,
        effective_from: optionalTime('effective_from', body.effective_from) ?? null,
        webhook_url: webhookUrl(deps, body.webhook_url),
        withdraws_id: null,
        withdrawal_reason: null,
      }
      const submission = await inTransaction(deps.database, async (tx) => {
        const holder = await stored.anchoredHolder(tx, fields)
        if (holder) throw conflict('ALREADY_ANCHORED', 'this opt-out already stands: withdraw it to replace it', holder)
        return openSubmission(deps, tx, fields)
      })
      return accepted(deps, c, submission)
    },
  })

const status = (deps: ApiDeps): Route =>
  route({
    operation: 'getSubmission',
    method: 'get',
    path: '/v1/optouts/:submission_id',
    summary: "Follow a submission: what each resolver saw, then its bundle and its webhook's attempts",
    audience: 'publisher',
    limit: 'status',
    replies: { 200: ['The submission.', submissionReply], ...UNKNOWN },
    async handle(c, { caller }) {
      const submission = owned(await stored.findSubmission(deps.database, idParam(c, 'submission_id', WHAT)), caller)
      await checkSoon(deps, submission)
      return c.json(await describe(deps, submission))
    },
  })

const list = (deps: ApiDeps): Route =>
  route({
    operation: 'listSubmissions',
    method: 'get',
    path: '/v1/optouts',
    summary: "List the account's submissions, newest first",
    audience: 'publisher',
    limit: 'status',
    query: listQuery,
    replies: { 200: ['One page.', submissionPage] },
    async handle(c, { query: { cursor, limit, status, domain }, caller }) {
      const filter = { before: cursor, limit: limit + 1, status, domain: domain && requireDomain(parseDomain(domain)) }
      const rows = await stored.listSubmissions(deps.database, caller.account_id, filter)
      const submissions = rows.slice(0, limit).map((row) => summarise(deps, row))
      return c.json({ submissions, next_cursor: rows.length > limit ? submissions.at(-1)?.submission_id : null })
    },
  })

function requireWithdrawable({ id, status, withdraws_id }: stored.TrackedSubmission): void {
  if (withdraws_id) throw conflict('NOT_WITHDRAWABLE', 'a withdrawal cannot be undone: submit a new opt-out', id)
  if (status === 'withdrawn') throw conflict('ALREADY_WITHDRAWN', 'this opt-out has been withdrawn', id)
  if (status === 'expired' || status === 'failed')
    throw conflict('NOT_WITHDRAWABLE', `this submission has ${status}`, id)
  if (status !== 'anchored')
    throw conflict('NOT_YET_ANCHORED', 'this opt-out is being anchored: withdraw it once it is', id)
}

async function cancel(tx: Transaction, submission: stored.TrackedSubmission): Promise<stored.TrackedSubmission> {
  const state_reason = 'cancelled by the publisher'
  await stored.failSubmissions(tx, [submission.id], state_reason)
  return { ...submission, status: 'failed', state_reason }
}

const withdraw = (deps: ApiDeps, where: Pick<Route, 'operation' | 'method' | 'path'>): Route =>
  route({
    ...where,
    summary: 'Withdraw an opt-out through a new DNS challenge, or cancel a submission that still awaits DNS',
    audience: 'publisher',
    limit: 'withdraw',
    body: { schema: withdrawRequest, maxBytes: SMALL_BODY_BYTES, optional: true },
    replies: {
      200: ['The submission was still awaiting DNS, and is cancelled.', submissionSummary],
      202: ['The withdrawal is stored. The opt-out stands until it is anchored.', submissionSummary],
      409: ['ALREADY_PENDING, ALREADY_WITHDRAWN, NOT_YET_ANCHORED or NOT_WITHDRAWABLE.'],
      ...UNKNOWN,
      ...CLOSED,
    },
    async handle(c, { body, caller }) {
      const [id, webhook] = [idParam(c, 'submission_id', WHAT), webhookUrl(deps, body.webhook_url)]
      const result = await inTransaction(deps.database, async (tx) => {
        const optout = owned(await stored.holdSubmission(tx, id), caller)
        if (optout.status === 'pending_dns_verification') return cancel(tx, optout)
        requireWithdrawable(optout)
        const { account_id, domain, policy, scope } = optout
        const own = { withdrawal_reason: body.reason || null, webhook_url: webhook ?? optout.webhook_url }
        return openSubmission(deps, tx, {
          account_id,
          domain,
          policy,
          scope,
          effective_from: null,
          withdraws_id: id,
          ...own,
        })
      })
      return result.id === id ? c.json(summarise(deps, result)) : accepted(deps, c, result)
    },
  })

export const publisherRoutes = (deps: ApiDeps): Route[] => [
  submit(deps),
  list(deps),
  status(deps),
  withdraw(deps, { operation: 'deleteOptout', method: 'delete', path: '/v1/optouts/:submission_id' }),
  withdraw(deps, { operation: 'withdrawOptout', method: 'post', path: '/v1/optouts/:submission_id/withdraw' }),
]
