import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { openAuditFile } from '../../cli/check/audit-file.ts'
import { sha256Hex } from '../../core/hash.ts'
import { scratchFolder } from '../support/world.ts'

const START = '{"lookup_id":"1"'
const ROW = `${START},"row_sha256":"${sha256Hex(START)}"}`

async function reopened(text: string) {
  const path = join(await scratchFolder(), 'audit.jsonl')
  await writeFile(path, text)
  const outcome = await openAuditFile(path, { trainingRunId: 'run' }).then(
    (file) => file.close().then(() => 'opened'),
    () => 'refused',
  )
  return [outcome, await readFile(path, 'utf8')]
}

test('a row that was torn at any byte is dropped, and a whole one is kept', async () => {
  for (const length of [0, 1, 15, 40, ROW.length - 1])
    expect(await reopened(`${ROW}\n${ROW.slice(0, length)}`)).toEqual(['opened', `${ROW}\n`])
  expect(await reopened(ROW)).toEqual(['opened', `${ROW}\n`])
})

test.for([
  ["a lab's own row", '{"lookup_id":"1"}'],
  ['a changed last row', `${ROW}\n${ROW.replace('"1"', '"2"')}`],
  ['a log with other line ends', `${ROW}\r${ROW}\r`],
])('%s is not cut off as a torn row', async ([, text]) => expect(await reopened(text)).toEqual(['refused', text]))
