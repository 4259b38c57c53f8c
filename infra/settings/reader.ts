// Reads settings from the environment, and collects every problem instead of stopping at the first.
import { DAY, parseDuration } from '../../core/time.ts'
import { OperatorError } from '../errors.ts'

export type Environment = Record<string, string | undefined>

/** `parse` returns undefined for a bad value. A secret's value is never repeated in a message. */
export type Kind<T> = { expected: string; secret?: boolean; parse(text: string): T | undefined }

export type Reader = {
  /** With no fallback the setting is required. After a problem the result is unusable, and `finish` throws. */
  read<T>(name: string, kind: Kind<T>, fallback?: string): T
  optional<T>(name: string, kind: Kind<T>): T | undefined
  complain(problem: string): void
  finish(): void
}

/** An empty variable counts as unset, so it must not hide a value from elsewhere. */
export const withoutEmpty = (env: Environment): Environment =>
  Object.fromEntries(Object.entries(env).filter(([, value]) => value?.trim()))

export function createReader(env: Environment): Reader {
  const problems: string[] = []
  // Docker's --env-file, for one, leaves the quotes in.
  const given = (name: string): string | undefined => env[name]?.trim().replace(/^(["'])(.*)\1$/s, '$2') || undefined

  function read<T>(name: string, kind: Kind<T>, fallback?: string): T {
    const text = given(name) ?? fallback
    const value = text === undefined ? undefined : kind.parse(text)
    if (text === undefined) problems.push(`${name} is missing: it must be ${kind.expected}`)
    else if (value === undefined) {
      problems.push(`${name} must be ${kind.expected}${kind.secret ? '' : `, not ${JSON.stringify(text)}`}`)
    }
    return value as T
  }

  return {
    read,
    optional: (name, kind) => (given(name) === undefined ? undefined : read(name, kind)),
    complain: (problem) => void problems.push(problem),
    finish() {
      if (problems.length === 1) throw new OperatorError(problems[0])
      if (problems.length > 1)
        throw new OperatorError(`${problems.length} settings need attention:\n  ${problems.join('\n  ')}`)
    },
  }
}

const within = (value: number | undefined, least: number, most: number): number | undefined =>
  value !== undefined && value >= least && value <= most ? value : undefined

export const duration: Kind<number> = {
  expected: 'a duration from 10ms to 90d, such as 500ms, 60s or 1h',
  parse: (text) => within(parseDuration(text), 10, 90 * DAY),
}

export const integer = (least: number, most: number): Kind<number> => ({
  expected: `a whole number from ${least} to ${most}`,
  parse: (text) => (/^\d+$/.test(text) ? within(Number(text), least, most) : undefined),
})

export const port = integer(0, 65_535)

export const dollars = (least = 0): Kind<number> => ({
  expected: `an amount of US dollars${least > 0 ? ' above zero' : ''}, such as 0.50`,
  parse: (text) =>
    /^\$?(\d+\.?\d*|\.\d+)$/.test(text) ? within(Number(text.replace('$', '')), least, 1e9) : undefined,
})

export const toggle: Kind<boolean> = {
  expected: 'true or false (or on or off)',
  parse: (text) => (/^(true|on|yes|1)$/i.test(text) ? true : /^(false|off|no|0)$/i.test(text) ? false : undefined),
}

export const oneOf = <const Word extends string>(...words: Word[]): Kind<Word> => ({
  expected: `one of ${words.join(', ')}`,
  parse: (text) => words.find((word) => word.toLowerCase() === text.toLowerCase()),
})

export const matching = (pattern: RegExp, expected: string): Kind<string> => ({
  expected,
  parse: (text) => (pattern.test(text) ? text : undefined),
})

/** These end up in replies and logs, so they cannot hold credentials. */
export const httpUrl: Kind<string> = {
  expected: 'an http or https URL with no credentials or query',
  secret: true,
  parse(text) {
    const url = URL.canParse(text) ? new URL(text) : undefined
    const plain = url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search && !url.hash
    return plain ? url.href.replace(/\/+$/, '') : undefined
  },
}

export const listOf = <T>(kind: Kind<T>): Kind<T[]> => ({
  expected: `${kind.expected}, or several with commas between them`,
  secret: kind.secret,
  parse(text) {
    const values = text.split(/[\s,]+/).flatMap((item) => (item ? [kind.parse(item)] : []))
    return values.length > 0 && !values.includes(undefined) ? (values as T[]) : undefined
  },
})
