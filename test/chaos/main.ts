// npm run chaos -- [--seed TEXT] [--faults N] [--submissions N] [--minutes N] [--plant]
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { FAULTS } from './faults.ts'
import { runChaos } from './run.ts'

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    faults: { type: 'string', default: String(Object.keys(FAULTS).length) },
    submissions: { type: 'string', default: '600' },
    minutes: { type: 'string', default: '10' },
    plant: { type: 'boolean', default: false },
  },
})
const [faults, submissions, minutes] = [values.faults, values.submissions, values.minutes].map(Number)
if (![faults, submissions, minutes].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('--faults, --submissions and --minutes take whole numbers above zero')
  process.exit(2)
}

const folder = await mkdtemp(join(tmpdir(), 'akaeon-chaos-'))
const seconds = () => Math.round(performance.now() / 1000)
const say = (text: string) => console.error(`${String(seconds()).padStart(5)} s  ${text}`)

function fail(why: string): never {
  say(`${why}. The processes' logs are in ${folder}`)
  process.exit(1)
}
setTimeout(() => fail(`The run did not end within ${minutes} minutes`), minutes * 60_000)
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => fail('Interrupted'))

const result = await runChaos({ seed: values.seed, faults, submissions, plant: values.plant, folder, say }).catch(
  (error) => fail(error.stack),
)
const breaches = result.breaches.map((found) => ({ count: found.length, first: found.slice(0, 5) }))
console.log(JSON.stringify({ ...result, breaches, seconds: seconds() }, null, 1))
if ([...result.breaches.flat(), ...result.surprises, ...(result.unnoticed ?? [])].length > 0) fail('The run failed')
await rm(folder, { recursive: true, force: true })
say('All five promises held.')
process.exit(0)
