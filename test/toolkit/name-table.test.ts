import fc from 'fast-check'
import { expect, test } from 'vitest'
import { nameTable } from '../../clients/typescript/name-table.ts'
import { utf8 } from '../../core/bytes.ts'

// Few labels, so that names repeat, nest, and end alike without being ancestors.
const name = fc
  .array(fc.constantFrom('a', 'b', 'ab', 'ba'), { minLength: 2, maxLength: 4 })
  .map((labels) => labels.join('.'))

test('a search finds exactly the lines of the name and of its ancestors', () => {
  const property = fc.property(fc.array(name, { maxLength: 30 }), name, (listed, asked) => {
    const text = listed.map((domain, n) => `${domain} ${n}\n`).join('')
    const search = nameTable(utf8(text), (offset, isAncestor) => {
      const line = Number.parseInt(text.slice(offset), 10)
      expect(isAncestor).toBe(listed[line] !== asked)
      return 1 << line
    })
    const covering = listed.map((domain, n) => (`.${asked}`.endsWith(`.${domain}`) ? 1 << n : 0))
    expect(search(asked)).toBe(covering.reduce((bits, bit) => bits | bit, 0))
  })
  fc.assert(property, { seed: 10, numRuns: 2000 })
})
