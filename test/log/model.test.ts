import fc from 'fast-check'
import { expect, test } from 'vitest'
import type { Bundle } from '../../schemas/evidence.ts'
import { optout, outcome, withdrawalOf } from '../core/support/registry.ts'
import { type Batch, problemsOf, startLedger } from './support/ledger.ts'
import { ASKED, type Entry, expectAgreement, standing, step } from './support/model.ts'

const round = fc.record({
  steps: fc.array(fc.tuple(step, fc.boolean()), { minLength: 1, maxLength: 5 }),
  checkpointed: fc.boolean(),
})

test.for([1, 2, 3])(
  'random history %i: each answer and proof is the model’s, and none can lose an opt-out',
  async (seed) => {
    const ledger = await startLedger()
    const [history, batches]: [Entry[], Batch[]] = [[], []]
    let sealed = await ledger.seal(undefined, [])
    const seen = { omissions: 0, laterRecords: 0 }

    for (const { steps, checkpointed } of fc.sample(round, { seed, numRuns: 6 })) {
      const records = steps.map(([{ domain, scope }, withdraws]) => {
        const open = standing(history).map(({ id }) => id)
        const target = withdraws ? batches.flat().find(({ submission_id }) => open.includes(submission_id)) : undefined
        const record = target
          ? { ...withdrawalOf(target), scope: target.canonical_record.scope }
          : { ...optout(domain), scope }
        const { submission_id: id } = record
        history.push({ id, domain: record.domain, scope: record.scope, withdraws: target?.submission_id })
        return record
      })
      batches.push(await ledger.batch(records))
      if (checkpointed) sealed = await ledger.seal(sealed, batches)

      const [visible, logged, verifier] = [batches.flat(), sealed.checkpoint.log.size, ledger.verifier()]
      const isLogged = (bundle: Bundle) => history.slice(0, logged).some(({ id }) => id === bundle.submission_id)
      for (const name of ASKED) {
        const reply = await ledger.lookup(sealed, name, visible)
        expectAgreement(history, logged, [reply], reply.proof)
        expect(outcome(await verifier.verify(reply)), name).toBe('valid')
        seen.laterRecords += reply.proof.later_records.length

        const full = await ledger.lookup(sealed, name, visible, { includeWithdrawn: true })
        expect(outcome(await verifier.verify(full)), name).toBe('valid')

        for (const { submission_id } of reply.optouts.filter(isLogged)) {
          const shown = visible.filter((bundle) => bundle.submission_id !== submission_id)
          const lie = await ledger.lookup(sealed, name, visible, { shown })
          expect(outcome(await verifier.verify(lie)), name).toBe('invalid INCOMPLETE_ANSWER')
          seen.omissions++
        }
      }
    }
    expect(problemsOf(await ledger.watch(sealed.files))).toEqual([])
    expect(Math.min(seen.omissions, seen.laterRecords, history.length - standing(history).length)).toBeGreaterThan(0)
  },
)
