// npm run bench -- [--records N] [--runtime EXECUTABLE]. See docs/performance.md.
import { mkdtemp, rm } from 'node:fs/promises'
import { cpus, tmpdir, totalmem } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { print } from '../cli/output.ts'
import { usingResources } from '../infra/loops.ts'
import { measure } from './measure.ts'
import { report } from './report.ts'
import { runProgram, runtimeAt } from './support/programs.ts'
import { startBenchRegistry } from './support/registry.ts'

const { values } = parseArgs({
  options: {
    records: { type: 'string', default: '1000000' },
    runtime: { type: 'string', default: process.execPath },
  },
})
const records = Number(values.records.replace(/[,_]/g, ''))
if (!Number.isSafeInteger(records) || records < 10_000 || records % 100 !== 0) {
  console.error('--records takes a multiple of 100, at least 10000')
  process.exit(2)
}

const say = (text: string): void =>
  console.error(`${String(Math.round(performance.now() / 1000)).padStart(5)} s  ${text}`)
const [version] = (await runProgram([values.runtime, '--version'])).output.split('\n')

const figures = await usingResources(async (resources) => {
  const folder = await mkdtemp(join(tmpdir(), 'akaeon-bench-'))
  resources.add({ stop: () => rm(folder, { recursive: true, force: true }) })
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.once(signal, () => resources.stop().finally(() => process.exit(1)))
  return measure(resources.add(await startBenchRegistry(folder, runtimeAt(values.runtime))), records, say)
})
print(
  `${version}; ${cpus().length} x ${cpus()[0]?.model}; ${Math.round(totalmem() / 2 ** 30)} GiB`,
  '',
  ...report(figures),
)
process.exit(0)
