// The lists that `akaeon check` and `akaeon apply` read.
import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import { test } from 'vitest'
import { openList } from '../../cli/input/list.ts'
import { OperatorError } from '../../infra/errors.ts'
import { fuzz, mutateBytes, mutateText, pumped, unlessRefused } from './fuzzer.ts'

const LISTS = [
  '# Our crawl\na.example\nhttps://b.example/x?y=1,2\n\n"c.example",\nbücher.example # note\n',
  'id,domain,note\r\n1,a.example,"one, ""two"""\r\n2,"b.example","two\r\nlines"\r\n3,c.example,\r\n',
  'sep=;\nA title\nURL;Scope\nhttps://a.example/;domain\n "b.example" ;subdomain\n',
  'a.example\t1\t"x"\nb.example\t2\t"y"\n',
  'host|n\n"a.example"|1\nb.example|"2"\n',
  '{"url":"https://a.example/","n":1}\n{"url":"b.example","meta":{"lang":"en"}}\n',
]

/** Undefined if the file is refused with a message. */
const read = (bytes: Buffer, chunkBytes = bytes.length || 1) =>
  unlessRefused(OperatorError, async () => {
    const chunks = Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, n) =>
      bytes.subarray(n * chunkBytes, (n + 1) * chunkBytes),
    )
    const list = await openList('list', { source: Readable.from(chunks) })
    const rows = []
    for await (const block of list.blocks) rows.push(...block.map((row) => ({ ...row, input: list.inputOf(row) })))
    return { rows, passedOver: [...list.skipped, ...(list.header ? [list.header] : [])] }
  })

test('a list loses no line in silence, and makes up no entry', () =>
  fuzz({
    samples: LISTS,
    runs: 800,
    mutate: mutateText,
    async check(input) {
      const list = await read(Buffer.from(input))
      if (!list) return false
      const lines = Buffer.from(input)
        .toString()
        .split(/\r\n?|\n/)
      const seen = [...list.rows, ...list.passedOver].flatMap(({ text }) => text.split('\n'))
      for (const line of lines.filter((one) => /^[\w"{][^\0]*\.example/.test(one) && !/^"?\s*(#|\/\/)/.test(one))) {
        assert.ok(seen.includes(line) || input.includes('\0'), `${line} is lost`)
      }
      const bare = (text: string) => text.replace(/["\s]/g, '')
      for (const { line, text, input: entry } of list.rows) {
        assert.equal(typeof entry, 'string')
        if (!input.includes('\0')) assert.ok(lines[line - 1].endsWith(text.split('\n')[0]), `line ${line} is another`)
        if (!text.includes('\\')) assert.ok(bare(text).includes(bare(entry)), `${entry} is not in line ${line}`)
      }
      return true
    },
  }))

test('a damaged file in any encoding reads the same however its bytes arrive', () =>
  fuzz({
    samples: LISTS.flatMap((list) => [
      Buffer.from(list, 'latin1'),
      Buffer.from(`\ufeff${list}`, 'utf16le'),
      gzipSync(list),
    ]),
    runs: 200,
    mutate: mutateBytes,
    async check(bytes) {
      const whole = await read(bytes)
      assert.deepEqual(await read(bytes, 7), whole)
      return whole !== undefined
    },
  }))

test('long runs of one character hang nothing', async () => {
  for (const input of pumped('1,"a.example",b', [' ', '"', ',', '#', '.'], 50_000)) {
    const list = await read(Buffer.from(`id,domain,note\n${input}\n2,last.example,\n`))
    assert.equal(list?.rows.at(-1)?.input, 'last.example')
  }
})
