import type { z } from 'zod'

export type RefusalKind =
  'malformed' | 'unauthenticated' | 'forbidden' | 'unknown' | 'unsupported' | 'conflict' | 'invalid' | 'unavailable'

type FieldError = { path: string; message: string }

/** Why something is not taken. The message names fields and rules, and quotes no content. */
export class Refusal extends Error {
  readonly kind: RefusalKind
  readonly errors: FieldError[] | undefined

  constructor(kind: RefusalKind, message: string, errors?: FieldError[]) {
    // It can name a stranger's key, and goes into reports. Postgres stores no NUL and no half of a surrogate pair.
    super(message.replace(/[\p{Cc}\p{Cs}]/gu, '\ufffd'))
    this.kind = kind
    this.errors = errors
  }
}

export const badField = (path: string, message: string): Refusal =>
  new Refusal('invalid', `${path}: ${message}`, [{ path, message }])

/** RFC 6901. */
const pointer = (path: PropertyKey[]): string =>
  path.map((step) => `/${String(step).slice(0, 80).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('')

export function conforming<T>(schema: z.ZodType<T>, value: unknown, within = ''): T {
  const parsed = schema.safeParse(value)
  if (parsed.success) return parsed.data
  const errors = parsed.error.issues
    .slice(0, 20)
    .map(({ path, message }) => ({ path: within + pointer(path), message: message.slice(0, 200) }))
  throw new Refusal('invalid', `${errors[0]?.path || 'the JSON'}: ${errors[0]?.message}`, errors)
}

/** For work on many items, where one that is refused must not stop the rest. */
export async function orRefusal<T>(work: () => T | Promise<T>): Promise<T | Refusal> {
  try {
    return await work()
  } catch (error) {
    if (error instanceof Refusal) return error
    throw error
  }
}
