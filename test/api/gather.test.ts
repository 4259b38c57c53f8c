import { expect, test } from 'vitest'
import { gathering } from '../../infra/gather.ts'
import { until } from '../support/wait.ts'

function withRuns(patienceMs: number) {
  const runs: { items: string[]; resolve(result: string): void; reject(error: Error): void }[] = []
  const call = gathering<string, string>(
    (items) => new Promise((resolve, reject) => runs.push({ items: [...items], resolve, reject })),
    patienceMs,
  )
  return { runs, call }
}

test('a call never joins a run that has begun, and a failure reaches only its own callers', async () => {
  const { runs, call } = withRuns(1e6)
  const first = Promise.allSettled([call('a'), call('b')])
  await until('the first run', () => runs.length === 1)
  const second = Promise.all([call('c'), call('d')])
  runs[0].reject(new Error('lost'))
  await until('the second run', () => runs.length === 2)
  runs[1].resolve('fresh')
  expect(runs.map(({ items }) => items.join())).toEqual(['a,b', 'c,d'])
  expect((await first).map(({ status }) => status)).toEqual(['rejected', 'rejected'])
  expect(await second).toEqual(['fresh', 'fresh'])
})

test('a run that hangs does not stop the next', async () => {
  const { runs, call } = withRuns(5)
  void call('hangs')
  await until('the first run', () => runs.length === 1)
  const later = call('later')
  await until('the second run', () => runs.length === 2)
  runs[1].resolve('answered')
  expect(await later).toBe('answered')
})
