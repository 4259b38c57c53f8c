import { recordMessage } from '../core/messages.ts'
import { buildRecord } from '../core/records.ts'
import { signMessage } from '../core/signing.ts'
import type { Authority } from '../infra/governance/documents.ts'
import { claimStanding, unsignedSubmissions, type VerifiedSubmission } from '../infra/postgres/challenges.ts'
import { lock, type Transaction } from '../infra/postgres/client.ts'
import { readSwitches } from '../infra/postgres/deployment.ts'
import { insertNewRecords } from '../infra/postgres/records.ts'
import { failSubmissions } from '../infra/postgres/submissions.ts'
import { dnsObserved, type Group, inGroups, membersOf, recordSigned } from '../schemas/events.ts'
import type { Processor } from '../streams/processor.ts'

const idsOf = (submissions: VerifiedSubmission[]): string[] => submissions.map(({ id }) => id)

/** Fails the submissions that may not become records, and returns the others. */
async function admit(tx: Transaction, submissions: VerifiedSubmission[]): Promise<VerifiedSubmission[]> {
  await lock(tx, 'keys', 'shared')
  if ((await readSwitches(tx)).winding_down_since) {
    await failSubmissions(tx, idsOf(submissions), 'the registry has been wound down')
    return []
  }
  const optouts = submissions.filter(({ withdraws_id }) => !withdraws_id)
  const winners = await claimStanding(tx, optouts)
  const losers = optouts.filter(({ id }) => !winners.has(id))
  await failSubmissions(tx, idsOf(losers), 'another account verified the same domain, scope and policy first')
  return submissions.filter(({ id, withdraws_id }) => withdraws_id || winners.has(id))
}

/** Signs each submission on which every resolver agreed. */
export const signer = ({ realm, keyring }: Authority): Processor<Group> => ({
  name: 'signer',
  consumes: dnsObserved,
  capacity: 60,
  batchSize: 10,
  transactions: 2,
  async handle(groups, tx) {
    const submissions = await admit(tx, await unsignedSubmissions(tx, membersOf(groups)))
    if (submissions.length === 0) return []
    const key = await keyring.current(tx)
    const signed = submissions.map(async (submission) => {
      const record = buildRecord(realm, submission, submission.dns_verified_at)
      return { record, signature: await signMessage(key, recordMessage(record)) }
    })
    const stored = await insertNewRecords(tx, key.number, await Promise.all(signed))
    return inGroups(recordSigned, stored)
  },
})
