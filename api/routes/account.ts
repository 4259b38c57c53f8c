import { DAY } from '../../core/time.ts'
import { issueWebhookSecret, mintToken } from '../../infra/credentials.ts'
import {
  type Credential,
  findCredential,
  holdAccount,
  insertToken,
  retireToken,
} from '../../infra/postgres/accounts.ts'
import { inTransaction } from '../../infra/postgres/client.ts'
import { rotationReply } from '../../schemas/replies.ts'
import { rotateQuery, rotateRequest } from '../../schemas/requests.ts'
import { ApiError } from '../errors.ts'
import { badField } from '../input.ts'
import { type ApiDeps, type Route, route, SMALL_BODY_BYTES } from '../route.ts'

const GRACE_MS = 30 * DAY

const alreadyRotated = (): ApiError => new ApiError(403, 'FORBIDDEN', 'this token has been rotated: use its successor')

type Rotation = { caller: Credential; revokeOld: boolean; requireOnTime(): void }

async function rotateToken({ database, settings }: ApiDeps, { caller, revokeOld, requireOnTime }: Rotation) {
  const { token, row } = await mintToken(settings.realm, caller)
  return inTransaction(database, async (tx) => {
    await holdAccount(tx, caller.account_id)
    const old_token_expires_at = await retireToken(tx, caller.id, revokeOld ? 0 : GRACE_MS)
    if (!old_token_expires_at) throw alreadyRotated()
    await insertToken(tx, row)
    requireOnTime()
    return { kind: 'token', token, old_token_expires_at }
  })
}

const rotateWebhookSecret = ({ database, vault }: ApiDeps, { caller, requireOnTime }: Rotation) =>
  inTransaction(database, async (tx) => {
    await holdAccount(tx, caller.account_id)
    // Not the remembered row: a token that was rotated a moment ago must not replace the secret.
    if ((await findCredential(tx, caller.id))?.state !== 'active') throw alreadyRotated()
    const webhook_secret = await issueWebhookSecret(tx, vault, caller.account_id)
    requireOnTime()
    return { kind: 'webhook', webhook_secret }
  })

export const accountRoutes = (deps: ApiDeps): Route[] => [
  route({
    operation: 'rotate',
    method: 'post',
    path: '/v1/keys/rotate',
    summary: 'Replace the calling admin token, or the webhook secret',
    audience: 'account',
    limit: 'rotate',
    query: rotateQuery,
    body: { schema: rotateRequest, maxBytes: SMALL_BODY_BYTES, optional: true },
    replies: { 200: ['The new secret. It is shown only this once.', rotationReply] },
    async handle(c, { query, body, caller, requireOnTime }) {
      if (!caller.admin) throw new ApiError(403, 'FORBIDDEN', 'rotation needs an admin token')
      const asked = [query.kind, body.kind].filter((kind) => kind !== undefined)
      const webhook = asked.includes('webhook')
      if (webhook && asked.some((kind) => kind !== 'webhook')) throw badField('kind', 'the query and the body disagree')
      const rotation = { caller, revokeOld: Boolean(body.revoke_old || query.revoke_old), requireOnTime }
      const reply = webhook ? rotateWebhookSecret(deps, rotation) : rotateToken(deps, rotation)
      return c.json(await reply, 200, { 'Cache-Control': 'no-store' })
    },
  }),
]
