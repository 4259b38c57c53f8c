// One registry for all of these, since starting it is the slow part. Each test has hosts of its own.
import { afterAll, beforeAll, describe } from 'vitest'
import { badInput } from './scenarios/bad-input.ts'
import { conformance } from './scenarios/conformance.ts'
import { lifecycle } from './scenarios/lifecycle.ts'
import { outsiders } from './scenarios/outsiders.ts'
import { createSppWorld, type Shared } from './support.ts'

const shared = {} as Shared
beforeAll(async () => {
  shared.world = await createSppWorld()
  shared.spp = await shared.world.open()
})
afterAll(() => shared.world?.stop())

describe('bad input', () => badInput(shared))
describe('Appendix B', () => conformance(shared))
describe('the life of an artifact', () => lifecycle(shared))
describe("publishers' and peers' servers", () => outsiders(shared))
