// Runs every shell block of the guides, in order, in the shell that `npm start` tells a user to set up.
import { execFile } from 'node:child_process'
import { readFile, symlink } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { spawnSandbox } from '../api/support/sandbox.ts'
import { ROOT } from '../support/command.ts'
import { scratchFolder } from '../support/world.ts'

let sandbox: Awaited<ReturnType<typeof spawnSandbox>>
beforeAll(async () => {
  sandbox = await spawnSandbox(['--test-domains'])
  await sandbox.line('stdout', /Ctrl-C/)
})
afterAll(() => sandbox?.stop())

const SEPARATOR = '--- next block ---'
const FEWEST_BLOCKS = { publishers: 6, labs: 6, sandbox: 2 }

/** A `text` block straight after a shell block is what that prints. In it, "…" stands for anything. */
test.concurrent.each(Object.entries(FEWEST_BLOCKS))('docs/%s.md does what it says', async (name, fewest) => {
  const guide = await readFile(`${ROOT}docs/${name}.md`, 'utf8')
  const blocks = [...guide.matchAll(/```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?/gs)]
  expect(blocks.length).toBeGreaterThanOrEqual(fewest)
  const cwd = await scratchFolder()
  await symlink(`${ROOT}cli`, join(cwd, 'cli'))
  const exports = sandbox.output.stdout.split('\n').filter((line) => /^\s*export /.test(line))
  const script = [...exports, ...blocks.map(([, commands]) => `${commands}echo '${SEPARATOR}'`)].join('\n')
  const env = { PATH: `${dirname(process.execPath)}:${process.env.PATH}` }
  const { stdout } = await promisify(execFile)('bash', ['-euo', 'pipefail', '-c', script], {
    cwd,
    env,
    timeout: 110_000,
  })

  const outputs = stdout.split(SEPARATOR)
  for (const [index, [, , shown = '']] of blocks.entries()) {
    for (const part of shown.split(/…|\n/)) expect(outputs[index]).toContain(part)
  }
})
