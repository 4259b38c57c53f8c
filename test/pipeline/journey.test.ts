import { afterAll, beforeAll, expect, test } from 'vitest'
import { bulkReply, lookupReply } from '../../schemas/evidence.ts'
import { createRunningWorld, type RunningWorld } from '../support/world.ts'

let world: RunningWorld
beforeAll(async () => {
  world = await createRunningWorld()
})
afterAll(() => world.stop())

test('an opt-out travels the pipeline, covers its subdomains, and can be withdrawn', async () => {
  const { api, verify } = world
  const before = (await api.lookup('www.example.org')).body
  expect(before.optouts).toEqual([])
  expect(await verify(before, 'www.example.org')).toMatchObject({ verdict: 'valid' })

  const optout = await api.anchor('example.org')
  const during = lookupReply.parse((await api.lookup('www.example.org')).body)
  expect(during.optouts.map(({ submission_id }) => submission_id)).toEqual([optout.submission_id])
  expect(during.no_optouts_attestation).toBeUndefined()
  expect(await verify(during, 'www.example.org')).toMatchObject({ verdict: 'valid' })

  await api.withdraw(optout.submission_id)
  const after = bulkReply.parse((await api.bulk(['example.org', 'example.net'], { include_withdrawn: true })).body)
  expect(after.results[0].optouts?.map(({ status }) => status)).toEqual(['withdrawn', 'anchored'])
  expect(await verify(after)).toMatchObject({ verdict: 'valid' })
  expect((await api.lookup('www.example.org', { as_of: during.lookup_at })).body.optouts).toEqual(during.optouts)
})
