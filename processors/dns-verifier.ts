import { challengeName, isUnanimous } from '../core/challenge.ts'
import { SECOND } from '../core/time.ts'
import { collectChain } from '../infra/dns/dnssec.ts'
import { observeChallenge } from '../infra/dns/observe.ts'
import { createResolver } from '../infra/dns/resolver.ts'
import { type CheckResult, countPending, promoteNewest, recordChecks } from '../infra/postgres/challenges.ts'
import type { DnsSettings } from '../infra/settings/settings.ts'
import {
  type ChallengeCheck,
  dnsObserved,
  inGroups,
  submissionQueued,
  submissionReceived,
  type Topic,
} from '../schemas/events.ts'
import type { Realm } from '../schemas/records.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = { realm: Realm; dns: DnsSettings }
type Checked = { check: ChallengeCheck; result: CheckResult }

/** Beyond this the slow lane's interval stretches, so that abandoned submissions cannot swamp us or the resolvers. */
const QUEUED_CHECKS_PER_SECOND = 200

/** Enough for 10,000 names to time out (two tries of 4 s) within the default interval of a minute. */
const CHECKS_AT_ONCE = 1500

/** Asks every resolver for a challenge, and asks again later until they agree or it expires. */
function lane({ realm, dns }: Deps, name: string, consumes: Topic<ChallengeCheck>): Processor<ChallengeCheck, Checked> {
  const resolvers = dns.resolvers.map((address) => createResolver(address, dns.timeoutMs))
  return {
    name,
    consumes,
    capacity: CHECKS_AT_ONCE,
    worksInDoubt: true, // Or a challenge could expire unseen.
    async prepare(check) {
      const recordName = challengeName(realm.app, check.domain)
      const sightings = await observeChallenge(resolvers, recordName, check.value)
      const observations = sightings.map(({ observation }) => observation)
      const passed = isUnanimous(observations)
      const chain = passed ? await collectChain(sightings, recordName) : []
      return { check, result: { id: check.submission_id, round: check.round, passed, observations, chain } }
    },

    async handle(batch, tx) {
      const checks = new Map(batch.map(({ check }) => [check.submission_id, check]))
      const results = batch.map(({ result }) => result)
      const after = await recordChecks(tx, results)
      const backlog = after.some(({ dns_queued }) => dns_queued) ? await countPending(tx) : 0
      const stretchMs = Math.max(0, (backlog / QUEUED_CHECKS_PER_SECOND) * SECOND - dns.pollIntervalMs)
      const newest = await promoteNewest(tx, [...new Set(after.map(({ account_id }) => account_id))])
      const events = after.flatMap(({ id, state, dns_queued, dns_round, ms_left }) => {
        if (state !== 'pending') return []
        const next = { ...(checks.get(id) as ChallengeCheck), round: dns_round }
        const wait = dns.pollIntervalMs + (dns_queued ? 2 * Math.random() * stretchMs : 0)
        // One check comes shortly before the expiry, so that a record published in time is seen in time.
        const lastChance = ms_left - 2 * dns.timeoutMs
        const delay = Math.min(wait, lastChance > 0 ? lastChance : ms_left + 1)
        return [(dns_queued ? submissionQueued : submissionReceived)(next, delay)]
      })
      const verified = after.filter(({ state }) => state === 'verified').map(({ id }) => id)
      return [...inGroups(dnsObserved, verified), ...events, ...newest.map((check) => submissionReceived(check))]
    },

    close() {
      for (const resolver of resolvers) resolver.close()
    },
  }
}

export const dnsVerifier = (deps: Deps): Processor<ChallengeCheck, Checked>[] => [
  lane(deps, 'dns-verifier', submissionReceived),
  lane(deps, 'dns-verifier-queue', submissionQueued),
]
