// The names that the benchmark registers and asks about.

/** Distinct for each number, and in no order, so that indexes fill as they would with real names. */
export const siteOf = (n: number): string => `site-${(Math.imul(n + 1, 0x9e3779b1) >>> 0).toString(36)}.example`

const FIRST_UNLISTED = 2 ** 30

/** Hosts of three labels, never the same one twice. Every tenth is under one of the first `records` sites. */
export function hostsAmong(records: number): () => string {
  let count = 0
  return () => {
    const n = ++count
    const site = n % 10 === 0 ? (Math.imul(n, 0x85ebca6b) >>> 0) % records : FIRST_UNLISTED + n
    return `www${n}.${siteOf(site)}`
  }
}
