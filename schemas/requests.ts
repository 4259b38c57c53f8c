// What callers send. These give the shape; the rules for names and times are in core/.
import { z } from 'zod'
import { policy, scope } from './records.ts'
import { submissionStatus } from './replies.ts'

export const MAX_BULK_DOMAINS = 1000
/** A proof has a part for each name and each ancestor, and a name can have over a hundred. */
export const MAX_PROVED_NAMES = 5000
/** Each result repeats the bundles of its name's ancestors. */
export const MAX_BULK_BUNDLES = 10_000
export const MAX_PAGE_SIZE = 1000

const tidy = (value: unknown): unknown => (typeof value === 'string' ? value.trim().toLowerCase() : value)

/** One of a fixed set of words, in any case. */
const word = <T extends z.ZodEnum>(words: T) =>
  z.preprocess(tidy, z.enum(words.enum as T['enum'], `must be one of ${words.options.join(', ')}`))

const FLAGS = new Map<unknown, boolean | undefined>([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
  ['', undefined],
])
const toFlag = (value: unknown): unknown => (FLAGS.has(tidy(value)) ? FLAGS.get(tidy(value)) : value)
const flag = z.preprocess(toFlag, z.boolean('must be true or false').nullish()).optional()

const text = z.string({ error: ({ input }) => (input === undefined ? 'is required' : 'must be a string') })
const time = text.max(64).describe('RFC 3339 with any offset, or a date alone for midnight UTC.')
const webhookUrl = text.max(2048).describe('An HTTPS URL on a public address, which is sent the anchored bundle.')
const domain = text.meta({ examples: ['example-publisher.com'] })

export const submitRequest = z
  .strictObject({
    domain: domain.describe('A bare ASCII host name; punycode for an internationalised one.'),
    policy: word(policy),
    scope: word(scope),
    effective_from: time.nullish(),
    webhook_url: webhookUrl.nullish(),
  })
  .meta({ id: 'SubmitRequest' })

export const withdrawRequest = z.strictObject({
  reason: text
    .max(1000)
    .refine((reason) => !reason.includes('\0'), 'cannot contain a NUL character')
    .nullish()
    .describe('For your own records. It stays out of the permanent record.'),
  webhook_url: webhookUrl.nullish().describe("Defaults to the opt-out's."),
})

export const pageQuery = z.object({
  limit: z.coerce.number('must be a number').int().min(1).max(MAX_PAGE_SIZE).default(100),
  cursor: text
    .regex(/^[0-9A-Z]{0,26}$/, 'must be the next_cursor of an earlier page')
    .optional()
    .describe('The next_cursor of the page before.'),
})

export const listQuery = pageQuery.extend({ status: word(submissionStatus).optional(), domain: domain.optional() })

export const feedQuery = z.object({
  after: z.coerce.number('must be a number').int().min(0).default(0).describe('The last position that you have.'),
  limit: pageQuery.shape.limit,
  kind: word(z.enum(['document']))
    .optional()
    .describe('Leave out the records.'),
})

const lookupOptions = {
  include_withdrawn: flag.describe('Also return withdrawn opt-outs and their withdrawals.'),
  as_of: time.nullish().describe('Answer as the registry would have at this past time.'),
  proof: flag.describe('Add a proof, against the newest anchored checkpoint, that nothing is left out.'),
}

export const lookupQuery = z.object({ domain: domain.describe('A host name, in Unicode or ASCII.'), ...lookupOptions })

export const bulkRequest = z
  .strictObject({
    domains: z
      .array(z.unknown(), 'must be a list of domains')
      .max(MAX_BULK_DOMAINS, `holds more than ${MAX_BULK_DOMAINS} domains: send them in several requests`)
      .meta({ description: 'An entry that is not a domain gets an error of its own.', examples: [['example.com']] }),
    ...lookupOptions,
  })
  .meta({ id: 'BulkRequest' })

const secretKind = word(z.enum(['token', 'api', 'webhook'])).optional()

const rotateOptions = {
  kind: secretKind.describe('"token" (or "api") is the default.'),
  revoke_old: flag.describe('End the old token now instead of in 30 days.'),
}

export const rotateQuery = z.object(rotateOptions)
export const rotateRequest = z.strictObject(rotateOptions)
