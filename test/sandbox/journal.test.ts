import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { openJournal } from '../../infra/sandbox/journal.ts'
import { tempFolder } from './support/folder.ts'

function reopen(folder: string, more: string[] = []): string[] {
  const applied: string[] = []
  const journal = openJournal<string>(folder, 'journal', (change) => applied.push(change))
  journal.commit(more)
  journal.close()
  return applied
}

test('a commit torn at any byte is dropped whole, and the next one is kept', () => {
  const folder = tempFolder()
  const torn = Buffer.from('["ż","b"]')
  for (let length = 0; length <= torn.length; length++) {
    writeFileSync(join(folder, 'journal'), Buffer.concat([Buffer.from('["é"]\n'), torn.subarray(0, length)]))
    expect(reopen(folder, ['next'])).toEqual(['é', 'next'])
    expect(reopen(folder)).toEqual(['é', 'next'])
  }
})

test('damage before the end is reported, not skipped', () => {
  const folder = tempFolder()
  writeFileSync(join(folder, 'journal'), '["a"]\nnonsense\n["b"]\n')
  expect(() => reopen(folder)).toThrow(/line 2 of .* is damaged/)
})
