import { expect, test } from 'vitest'
import { concat, fromUtf8, slices } from '../../core/bytes.ts'
import { readLog } from '../../core/log/reader.ts'
import { decodeEntries, encodeEntries, parseTilePath, tilePath } from '../../core/log/tile-files.ts'
import { type Files, filesOf, flipped } from './support/files.ts'

const numbers = (count: number) => Array.from({ length: count }, (_, n) => n + 1000)
const { files, head } = filesOf('example/log', numbers(600))

async function read(served: Files, from = 0, kept: Files = new Map()): Promise<number[]> {
  const keep = async (path: string, bytes: Uint8Array) => void kept.set(path, bytes)
  const found: number[] = []
  for await (const entries of readLog({ fetch: async (path) => served.get(path), keep }, head, from)) {
    found.push(...entries.map(({ bytes }) => Number(fromUtf8(bytes))))
  }
  return found
}

test('a log is read from any position, also where full tiles have replaced the partial ones', async () => {
  const kept: Files = new Map()
  expect(await read(files, 0, kept)).toEqual(numbers(600))
  expect(kept).toEqual(files)
  for (const from of [255, 256, 599, 600]) expect(await read(files, from)).toEqual(numbers(600).slice(from))
  const grown = filesOf('example/log', numbers(768)).files.set(
    'tile/1/000.p/2',
    files.get('tile/1/000.p/2') as Uint8Array,
  )
  expect(await read(grown)).toEqual(numbers(600))
})

test.for([...files])(
  '%s is refused by its path when it is cut, lengthened, reordered or altered',
  async ([path, bytes]) => {
    const isEntries = path.includes('entries')
    const items = isEntries ? decodeEntries(bytes) : slices(bytes, 32)
    const join = (parts: Uint8Array[]) => (isEntries ? encodeEntries(parts) : concat(...parts))
    const damaged = [
      new Uint8Array(),
      bytes.subarray(0, -1),
      join(items.slice(0, -1)),
      join([...items, items[0]]),
      join([items[1], items[0], ...items.slice(2)]),
      flipped(bytes),
    ]
    for (const bad of damaged) {
      const kept: Files = new Map()
      const refusal = { verdict: 'invalid', code: 'BAD_TILE', message: expect.stringContaining(path) }
      await expect(read(new Map(files).set(path, bad), 0, kept)).rejects.toMatchObject(refusal)
      expect(kept.has(path)).toBe(false)
    }
    const without = new Map([...files].filter(([other]) => other !== path))
    await expect(read(without)).rejects.toMatchObject({ code: 'LOG_UNAVAILABLE', message: `${path} is not served` })
  },
)

test('an altered entry is named by its place in the log', async () => {
  const path = 'tile/entries/001'
  const altered = new Map(files).set(path, flipped(files.get(path) as Uint8Array))
  await expect(read(altered)).rejects.toThrow(`${path}: entry 511 `)
})

test('a tile has one path', () => {
  const file = { level: 0, index: 1_234_067, width: 8 }
  expect(tilePath(file)).toBe('tile/0/x001/x234/067.p/8')
  expect(parseTilePath('tile/0/x001/x234/067.p/8')).toEqual(file)
  for (const path of ['0/1', '0/x000/001', '00/000', '0/000.p/0', '0/000.p/08', '0/000.p/256', '0/../000', '0/000/']) {
    expect(parseTilePath(`tile/${path}`), path).toBeUndefined()
  }
})
