// The registry's clock against the chain's.
import { expect, test } from 'vitest'
import { sleep } from '../../infra/loops.ts'
import { fakeMachine } from '../support/machine.ts'
import { until } from '../support/wait.ts'
import { createWorld } from '../support/world.ts'

test.concurrent.for([
  ['ahead', 4000],
  ['behind', -3000],
] as const)(
  'with the clock %s, "no opt-outs" is never signed for a time when one stood on the chain',
  async ([, offsetMs], { onTestFinished }) => {
    const world = await createWorld()
    onTestFinished(world.stop)
    await (await fakeMachine(world.sql)).setClock(offsetMs)
    const api = await world.client((await world.start()).url)
    const attested: string[] = []
    let looking = true
    const lookups = (async () => {
      for (; looking; await sleep(100)) {
        const { body } = await api.lookup('a.example')
        if (body.no_optouts_attestation) attested.push(body.lookup_at)
      }
    })()

    await until('an attestation', () => attested.length > 0)
    const optout = await api.anchor('a.example')
    const withdrawal = await api.withdraw(optout.submission_id)
    const [from, to] = [optout, withdrawal].map(({ anchor }) => anchor.arweave_block_timestamp)
    await until('another attestation', () => (attested.at(-1) as string) >= to)
    looking = false
    await lookups
    expect(attested.filter((time) => time >= from && time < to)).toEqual([])
  },
)
