import { cp, mkdir, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { akaeon, ROOT } from '../support/command.ts'
import { scratchFolder } from '../support/world.ts'

test('the command follows a change to its sources, and runs where it cannot keep a compiled copy', async () => {
  const outer = await scratchFolder()
  await symlink(`${ROOT}node_modules`, join(outer, 'node_modules'))
  const copy = join(outer, 'a package')
  for (const part of [
    'package.json',
    'schemas',
    'core',
    'infra',
    'streams',
    'processors',
    'api',
    'cli',
    'clients/typescript',
  ]) {
    await cp(ROOT + part, join(copy, part), { recursive: true, filter: (path) => !path.endsWith('node_modules') })
  }
  const help = async () => (await akaeon(['--help'], { entry: join(copy, 'cli/akaeon.js') })).stdout
  const cache = join(copy, 'node_modules/.cache/akaeon')

  const [first, racing] = await Promise.all([help(), help()])
  expect([first, await readdir(cache)]).toEqual([racing, [expect.stringMatching(/^[0-9a-f]{32}$/)]])
  const main = join(copy, 'cli/main.ts')
  await writeFile(main, `console.log('changed')\n${await readFile(main, 'utf8')}`)
  expect(await help()).toBe(`changed\n${first}`)

  // A checkout while it compiles must not leave other code under these sources' name.
  await rm(cache, { recursive: true })
  const meddler = join(copy, 'meddler.js')
  await writeFile(
    meddler,
    `import { readFileSync, writeFileSync } from 'node:fs'
    import { compiledEntry } from './cli/compiled.js'
    const main = new URL('./cli/main.ts', import.meta.url)
    const [before, compiling] = [readFileSync(main), compiledEntry()]
    writeFileSync(main, 'console.log("another branch")')
    console.log(Boolean(await compiling))
    writeFileSync(main, before)`,
  )
  expect((await akaeon([], { entry: meddler })).stdout).toBe('true\n')
  expect(await help()).toBe(`changed\n${first}`)

  await rm(cache, { recursive: true })
  await mkdir(join(cache, '..'), { recursive: true })
  await writeFile(cache, 'a file in the way')
  expect(await help()).toBe(`changed\n${first}`)
})
