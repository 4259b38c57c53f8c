import type { Artifact } from '../../schemas/spp/artifact.ts'
import { type Consent, type ConsentTerms, consentTerms } from '../../schemas/spp/publisher.ts'
import { DAY, HOUR, MINUTE, SECOND } from '../time.ts'
import { conforming } from './refusal.ts'

const DATE_UNITS: Record<string, number> = { Y: 365 * DAY, M: 30 * DAY, W: 7 * DAY, D: DAY }
const TIME_UNITS: Record<string, number> = { H: HOUR, M: MINUTE, S: SECOND }
const LONGEST_MS = 1000 * 365 * DAY

/** Takes a well-formed ISO 8601 duration. A month is 30 days and a year 365. */
export function retentionMs(duration: string): number {
  const [date = '', time = ''] = duration.split('T')
  const sum = (part: string, units: Record<string, number>): number =>
    [...part.matchAll(/(\d+)(\D)/g)].reduce((ms, [, amount, unit = '']) => ms + Number(amount) * (units[unit] ?? 0), 0)
  return Math.min(LONGEST_MS, sum(date, DATE_UNITS) + sum(time, TIME_UNITS))
}

/** What nobody has refused is allowed, and no term can loosen another. */
export function strictest(...all: (ConsentTerms | undefined)[]): Consent {
  const allows = (term: keyof ConsentTerms): boolean => all.every((terms) => terms?.[term] !== false)
  const [dataRetention] = all
    .flatMap((terms) => terms?.dataRetention ?? [])
    .sort((a, b) => retentionMs(a) - retentionMs(b))
  const [cacheMaxAge] = all.flatMap((terms) => terms?.cacheMaxAge ?? []).sort((a, b) => a - b)
  return {
    allowIndexing: allows('allowIndexing'),
    allowCrawling: allows('allowCrawling'),
    allowProfiling: allows('allowProfiling'),
    ...(dataRetention !== undefined && { dataRetention }),
    ...(cacheMaxAge !== undefined && { cacheMaxAge }),
  }
}

/** The protocol names no key for these, and to overlook a refusal is the worse mistake. */
const CONSENT_KEYS = ['spp:consent', 'spp:federation', 'consent', 'federation']

export function ownConsent({ extensions = {} }: Pick<Artifact, 'extensions'>): Consent {
  const read = (terms: unknown, key: string) => conforming(consentTerms.optional(), terms, `/artifact/extensions${key}`)
  return strictest(read(extensions, ''), ...CONSENT_KEYS.map((key) => read(extensions[key], `/${key}`)))
}
