import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { alarmsAfter } from '../../infra/alarms.ts'

test('an alarm rings once, never early and at most 100 ms late, unless it is cancelled', () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const steps = fc.array(fc.record({ pauseMs: fc.nat(250), isCancelled: fc.boolean() }), { maxLength: 30 })
  fc.assert(
    fc.property(steps, (plan) => {
      const setAlarm = alarmsAfter(1000)
      const rings = plan.map(({ pauseMs, isCancelled }) => {
        const [setAt, afterMs] = [Date.now(), [] as number[]]
        const cancel = setAlarm(() => afterMs.push(Date.now() - setAt))
        vi.advanceTimersByTime(pauseMs)
        if (isCancelled) cancel()
        return afterMs
      })
      vi.runAllTimers()
      expect(rings.map(({ length }) => length)).toEqual(plan.map(({ isCancelled }) => (isCancelled ? 0 : 1)))
      expect(rings.flat().filter((ms) => ms < 1000 || ms > 1100)).toEqual([])
    }),
    { seed: 1 },
  )
})
