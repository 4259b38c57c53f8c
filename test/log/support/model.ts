// What the registry should answer, written with none of its code.
import fc from 'fast-check'
import { expect } from 'vitest'
import type { Answer, LookupProof } from '../../../schemas/evidence.ts'
import type { Scope } from '../../../schemas/records.ts'

/** Few names, so that they meet: parents, children, and one that merely ends like another. */
const NAMES = ['a.example', 'www.a.example', 'x.www.a.example', 'aa.example', 'b.example', 'www.b.example']
export const ASKED = [...NAMES, 'y.x.www.a.example', 'shop.b.example', 'none.example']

/** In the order in which they became visible. */
export type Entry = { id: string; domain: string; scope: Scope; withdraws?: string }

export const step = fc.record({
  domain: fc.constantFrom(...NAMES),
  scope: fc.constantFrom<Scope>('domain', 'subdomain'),
})

export const standing = (history: Entry[]): Entry[] =>
  history.filter(({ id, withdraws }) => !withdraws && !history.some((other) => other.withdraws === id))

const isAtOrBelow = (name: string, parent: string): boolean => `.${name}`.endsWith(`.${parent}`)
const sortedIds = (items: { submission_id: string }[]) => items.map(({ submission_id }) => submission_id).sort()

/** The first `logged` entries of the history are in the checkpoint. */
export function expectAgreement(history: Entry[], logged: number, answers: Answer[], proof: LookupProof): void {
  const shown = answers.flatMap(({ domain: name, optouts }) => {
    const ids = standing(history)
      .filter(({ domain, scope }) => (scope === 'domain' ? isAtOrBelow(name, domain) : name === domain))
      .map(({ id }) => id)
    expect(sortedIds(optouts), name).toEqual(ids.toSorted())
    return ids
  })

  const parents = answers.flatMap(({ domain }) =>
    domain.split('.').flatMap((_, n, labels) => (n < labels.length - 1 ? labels.slice(n).join('.') : [])),
  )
  expect(proof.names.map(({ domain }) => domain).sort()).toEqual([...new Set(parents)].sort())
  expect(proof.checkpoint.log.size).toBe(logged)
  for (const { domain, records } of proof.names) {
    const own = history.slice(0, logged).filter((entry) => entry.domain === domain)
    expect(
      records.map((record) => [record.submission_id, record.scope, record.withdraws_submission_id]),
      domain,
    ).toEqual(own.map(({ id, scope, withdraws }) => [id, scope, withdraws]))
  }
  const later = history.slice(logged).filter(({ id, domain }) => parents.includes(domain) && !shown.includes(id))
  expect(sortedIds(proof.later_records)).toEqual(later.map(({ id }) => id).sort())
}
