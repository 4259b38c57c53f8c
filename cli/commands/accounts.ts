import { type AccountLimits, BUCKETS_OF, limitFor, parseLimit } from '../../core/limits.ts'
import { parseToken, type Role } from '../../core/tokens.ts'
import { TOKEN_PREFIX } from '../../infra/brand.ts'
import { createAccount, mintToken } from '../../infra/credentials.ts'
import { OperatorError } from '../../infra/errors.ts'
import * as stored from '../../infra/postgres/accounts.ts'
import { inTransaction, type Sql } from '../../infra/postgres/client.ts'
import { holdSubmission, moveSubmission } from '../../infra/postgres/submissions.ts'
import { type Target, withDeployment } from '../deployment.ts'
import { show } from '../output.ts'

const SHOWN_ONCE = 'Shown only this once: the registry keeps no readable copy of a token.'
const PERMANENT =
  "Tell the publisher: anchored records are public and permanent. They hold the domain and this account's id, and " +
  'cannot be erased. Only the link from the id to a name and an address can.'

async function account(sql: Sql, id: string): Promise<stored.AccountRow> {
  const found = await stored.findAccount(sql, id.trim().toUpperCase())
  if (!found) throw new OperatorError(`there is no account ${JSON.stringify(id)}: see \`akaeon accounts list\``)
  return found
}

export const create = (options: Target & { role: Role; name?: string; email?: string }): Promise<void> =>
  withDeployment(options, async ({ unlock }) => {
    const created = await createAccount(await unlock(), options)
    show(created, options, options.role === 'publisher' ? `${SHOWN_ONCE}\n${PERMANENT}` : SHOWN_ONCE)
  })

export const list = (options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => show([...(await stored.listAccounts(database))], options))

export const revoke = (id: string, options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    const { id: account_id } = await account(database, id)
    const revoked_tokens = await inTransaction(database, async (tx) => {
      await stored.holdAccount(tx, account_id)
      return stored.revokeTokens(tx, 'account_id', account_id)
    })
    show({ account_id, revoked_tokens }, options, 'Its opt-outs still stand.')
  })

export const limits = (id: string, changes: string[], options: Target & { reset?: boolean }): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    const found = await account(database, id)
    const own: AccountLimits = options.reset ? {} : found.limits
    const buckets = BUCKETS_OF[found.role]
    for (const change of changes) {
      const limit = parseLimit(change)
      if (!limit || !buckets.includes(limit.bucket))
        throw new OperatorError(
          `write a ${found.role}'s limit as ${buckets[0]}=500/min or ${buckets[0]}=200000/day, for ${buckets.join(', ')}; not ${JSON.stringify(change)}`,
        )
      own[limit.bucket] = { ...own[limit.bucket], [limit.window]: limit.count }
    }
    await stored.storeLimits(database, found.id, own)
    show(Object.fromEntries(buckets.map((bucket) => [bucket, limitFor(bucket, own)])), options)
  })

export const move = (submissionId: string, options: Target & { to: string }): Promise<void> =>
  withDeployment(options, ({ database }) =>
    inTransaction(database, async (tx) => {
      const to = await account(tx, options.to)
      if (to.role !== 'publisher') throw new OperatorError(`account ${to.id} is a lab's, and cannot hold an opt-out`)
      const submission = await holdSubmission(tx, submissionId.trim().toUpperCase())
      if (submission?.status !== 'anchored' || submission.withdraws_id) {
        throw new OperatorError(`${JSON.stringify(submissionId)} is not an anchored opt-out that still stands`)
      }
      await moveSubmission(tx, submission, to.id)
      return { submission_id: submission.id, domain: submission.domain, from: submission.account_id, to: to.id }
    }).then((moved) =>
      show(moved, options, 'The signed record is unchanged, and still names the account that made it.'),
    ),
  )

export const erase = (id: string, options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    const { id: account_id } = await account(database, id)
    await inTransaction(database, (tx) => stored.erasePerson(tx, account_id))
    const note = 'Its name, address, webhook URLs and withdrawal reasons are gone. Its records and tokens remain.'
    show(await account(database, account_id), options, note)
  })

export const createToken = (id: string, options: Target & { admin?: boolean }): Promise<void> =>
  withDeployment(options, async ({ database, realm }) => {
    const { id: account_id, role } = await account(database, id)
    const { token, row } = await mintToken(realm, { account_id, role, admin: options.admin ?? false })
    await stored.insertToken(database, row)
    show({ token_id: row.id, account_id, admin: row.admin, token }, options, SHOWN_ONCE)
  })

export const listTokens = (id: string | undefined, options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    const tokens = await stored.listTokens(database, id && (await account(database, id)).id)
    const shown = tokens.map(({ lineage: _lineage, ...token }) => token)
    show(shown, options)
  })

export const revokeToken = (idOrToken: string, options: Target): Promise<void> =>
  withDeployment(options, async ({ database }) => {
    const id = parseToken(TOKEN_PREFIX, idOrToken.trim())?.id ?? idOrToken.trim()
    // The argument may be a mistyped token, so it is not repeated.
    if ((await stored.revokeTokens(database, 'id', id)) === 0)
      throw new OperatorError('there is no such token: see `akaeon tokens list`')
    show({ token_id: id, state: 'revoked' }, options)
  })
