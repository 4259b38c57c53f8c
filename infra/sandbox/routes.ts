// The helper routes that exist only in the sandbox: publish a record, mine a block, cause a fault.
import { type Context, Hono } from 'hono'
import { z } from 'zod'
import { arweaveId } from '../../schemas/primitives.ts'
import { dnsName, dnsRecord, type StoredRecord } from './dns/records.ts'
import type { SandboxResolvers } from './dns/resolvers.ts'
import { dnsFault } from './dns/respond.ts'
import { gatewayFault, type SandboxGateway } from './gateway/gateway.ts'
import { checked, Refusal, readJson } from './refusal.ts'

const MAX_RECORDS = 10_000
const MAX_PUBLISH_BYTES = 16 * 1024 * 1024
const MAX_COMMAND_BYTES = 16 * 1024

const ERROR_CODES: Record<Refusal['status'], string> = {
  400: 'INVALID_REQUEST',
  402: 'PAYMENT_REQUIRED',
  404: 'NOT_FOUND',
  409: 'CONFLICT',
  413: 'PAYLOAD_TOO_LARGE',
}

const anyObject = z.record(z.string(), z.unknown(), 'expected a JSON object')
const challenge = z.object({ record_name: dnsName, record_value: z.string() })
const mineCommand = z.strictObject({ blocks: z.number().default(1) })
const dropCommand = z.strictObject({ tx_id: arweaveId })
const orphanCommand = dropCommand.extend({ requeue: z.boolean().default(false) })

/** A record, a challenge, or a reply that holds a challenge, so that the API's output can be piped straight in. */
function toRecord(input: unknown, where: string): StoredRecord {
  const fields = checked(anyObject, input, where)
  if ('error' in fields) throw new Refusal(400, `${where}this is an error reply, which holds no challenge`)
  if (!('challenge' in fields || 'record_name' in fields)) return checked(dnsRecord, fields, where)
  const { record_name: name, record_value: value } = checked(challenge, fields.challenge ?? fields, where)
  return checked(dnsRecord, { name, value, resolvers: fields.resolvers }, where)
}

function toRecords(input: unknown): StoredRecord[] {
  if (!Array.isArray(input)) return [toRecord(input, '')]
  if (input.length > MAX_RECORDS) throw new Refusal(400, `send at most ${MAX_RECORDS} records, not ${input.length}`)
  return input.map((item, index) => toRecord(item, `record ${index}: `))
}

const command = async <T>(c: Context, schema: z.ZodType<T>): Promise<T> =>
  checked(schema, await readJson(c.req.raw, MAX_COMMAND_BYTES, {}))

/** Makes a route of an action. Only a refusal is answered here; other errors go to the app that mounts these routes. */
export const route =
  (action: (c: Context) => unknown) =>
  async (c: Context): Promise<Response> => {
    try {
      return c.json((await action(c)) ?? { ok: true })
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      return c.json({ error: { code: ERROR_CODES[error.status], message: error.message } }, error.status)
    }
  }

export function sandboxRoutes({ resolvers, gateway }: { resolvers: SandboxResolvers; gateway: SandboxGateway }): Hono {
  const publish = route(async (c) => {
    // All are checked before any is published, so a refused request changes nothing.
    const records = toRecords(await readJson(c.req.raw, MAX_PUBLISH_BYTES))
    for (const record of records) resolvers.publish(record)
    return { ok: true, published: records.length }
  })
  const remove = route((c) => resolvers.remove(c.req.param('name') ?? ''))
  const misbehave = route(async (c) => resolvers.misbehave(await command(c, dnsFault)))
  const fault = route(async (c) => gateway.fault(await command(c, gatewayFault)))
  const mine = route(async (c) => gateway.mine((await command(c, mineCommand)).blocks))
  const drop = route(async (c) => gateway.drop((await command(c, dropCommand)).tx_id))
  const orphan = route(async (c) => {
    const { tx_id, requeue } = await command(c, orphanCommand)
    gateway.orphan(tx_id, { requeue })
  })

  return new Hono()
    .post('/dns', publish)
    .post('/dns/faults', misbehave)
    .delete('/dns/faults', route(resolvers.behave))
    .delete('/dns/:name', remove)
    .post('/gateway/faults', fault)
    .delete('/gateway/faults', route(gateway.clearFaults))
    .post('/gateway/mine', mine)
    .post('/gateway/drop', drop)
    .post('/gateway/orphan', orphan)
}
