// What is published, and which of the three resolvers can see it.
import { z } from 'zod'
import { parseDomain } from '../../../core/domain.ts'
import { openJournal } from '../journal.ts'

export const ALL_RESOLVERS = [0, 1, 2]
const MAX_VALUE_BYTES = 16 * 1024

export const resolverIndexes = z.array(z.literal(ALL_RESOLVERS)).min(1).max(ALL_RESOLVERS.length)

/** Any case, with or without the trailing dot. */
export const dnsName = z.string().transform((input, context) => {
  const parsed = parseDomain(input)
  if (parsed.ok) return parsed.domain
  context.addIssue(parsed.problem)
  return z.NEVER
})

export const dnsRecord = z
  .strictObject({
    name: dnsName,
    type: z.enum(['TXT', 'CNAME']).default('TXT'),
    /** An array is the split strings of one record. */
    value: z
      .union([z.string(), z.array(z.string()).min(1).max(255)], 'must be a string, or an array of 1 to 255 strings')
      .refine((value) => Buffer.byteLength([value].flat().join('')) <= MAX_VALUE_BYTES, {
        message: `must be at most ${MAX_VALUE_BYTES} bytes`,
      }),
    resolvers: resolverIndexes.default(ALL_RESOLVERS),
  })
  .transform((record, context) => {
    const strings = [record.value].flat()
    if (record.type === 'TXT') return { ...record, value: strings }
    const target = parseDomain(strings.join(' '))
    if (target.ok) return { ...record, value: [target.domain] }
    context.addIssue({ code: 'custom', path: ['value'], message: target.problem })
    return z.NEVER
  })
export type DnsRecord = z.input<typeof dnsRecord>
export type StoredRecord = z.output<typeof dnsRecord>

type Change = { publish: StoredRecord } | { remove: string }

type Records = {
  publish(record: StoredRecord): void
  remove(name: string): void
  at(name: string, resolver: number): StoredRecord[]
  close(): void
}

export function openRecords(folder: string | undefined): Records {
  const byName = new Map<string, Map<string, StoredRecord>>()

  function apply(change: Change): void {
    if ('remove' in change) {
      byName.delete(change.remove)
      return
    }
    const record = change.publish
    const records = byName.get(record.name) ?? new Map<string, StoredRecord>()
    const key = JSON.stringify([record.type, record.value])
    const resolvers = [...new Set([...(records.get(key)?.resolvers ?? []), ...record.resolvers])]
    byName.set(record.name, records.set(key, { ...record, resolvers }))
  }

  const journal = openJournal(folder, 'dns.jsonl', apply)
  return {
    publish: (record) => journal.commit([{ publish: record }]),
    remove: (name) => journal.commit([{ remove: name }]),
    at: (name, resolver) =>
      [...(byName.get(name)?.values() ?? [])].filter(({ resolvers }) => resolvers.includes(resolver)),
    close: journal.close,
  }
}
