import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { csvLine } from '../../cli/csv.ts'
import { noticesOf, openList } from '../../cli/input/list.ts'
import { recordReader } from '../../cli/input/records.ts'
import { plain } from '../../cli/output.ts'
import { parseDomainOrUrl } from '../../core/domain.ts'

async function* chunks(bytes: Buffer, size: number) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

async function read(content: string | Buffer, { column, size = 4096 }: { column?: string; size?: number } = {}) {
  const list = await openList('list', { column, source: chunks(Buffer.from(content), size) })
  const rows = []
  for await (const block of list.blocks) rows.push(...block)
  const names = rows.map((row) => {
    const parsed = parseDomainOrUrl(list.inputOf(row))
    return parsed.ok && !row.problem ? parsed.domain : `bad line ${row.line}`
  })
  return { list, rows, names }
}

const CLEAN = ['example.com', 'news.example.org', 'xn--bcher-kva.example', 'xn--koda-f6a.example']
const NAMES = ['example.com', 'news.example.org', 'bücher.example', 'škoda.example']
const lines = (render: (name: string, n: number) => string, ...above: string[]) =>
  [...above, ...NAMES.map(render), ''].join('\n')

const SHAPES = {
  'a plain list': lines((name) => name),
  'no final line end': lines((name) => name).trim(),
  'URLs, ports and capitals': lines(
    (name, n) => [`HTTPS://${name.toUpperCase()}:8443/a?b#c`, `${name}:80`, `//${name}/x`, ` ${name}. `][n],
  ),
  'URLs with commas and semicolons': lines((name, n) => `https://${name}/${['@1.5,2.5', 'a;b', '', 'x|y,z,w'][n]}`),
  'comments and blank rows': lines((name) => `${name}  # why, and when\n\n// a note\n   `, '# my list, with a "quote'),
  'a header': lines((name) => name, 'Domain Name'),
  'a title above the header': lines((name) => name, 'Sites of the group', 'URL'),
  'a title set apart': lines((name) => name, 'Sites of the group', ''),
  'quoted names': lines((name) => `"${name}"`, '"domain"'),
  'trailing commas': lines((name) => `${name},`),
  'CSV without a header': lines((name, n) => `${n},${name}`),
  'first cells that begin like a comment': lines(
    (name, n) => `${['#1', '#N/A', '#news', '"#REF!"'][n]},${name}`,
    '# a comment, this',
  ),
  'rows that are commented out': lines((name) => `${name},1\n#old.example,2\n# older.example,3`),
  'a Markdown fence': `${lines((name) => name, '```text')}${'`'.repeat(3)}`,
  'CSV with a title and empty rows': lines(
    (name, n) => `${n},${name},1.5\n,,`,
    'Q3 crawl (from example.net),,',
    ',,',
    'rank,host,score',
  ),
  'CSV with a header in other words': lines((name) => `Verlag;${name}`, 'Firma;Adresse im Netz'),
  "Excel's separator hint": lines((name) => `x;${name}`, 'sep=;', 'note;domain'),
  'quoted cells with separators and line breaks': lines(
    (name) => `"A, ""B""\n\n# C\nd.example", "${name}"`,
    'title,url',
  ),
  'quoted cells that begin like a comment or a blank row': lines(
    (name, n) => `"${['# Title', '\nText', '# Title\nText', '// code'][n]}",${name}`,
    'text,url',
  ),
  'comments that a spreadsheet saved': lines((name) => `x,${name}\n#note,\n"# a, b",\n"",""`, 'text,url'),
  'a stray quote inside a cell': lines((name) => `5" disk,${name}`, 'title,url'),
  'TSV with e-mail addresses': lines((name) => `legal@example.net\t${name}\ta, b`),
  'pipes with space': lines((name, n) => `${n} | ${name}`, 'id | site'),
  'one named column of two that fit': lines((name) => `page.html,${name}`, 'file,url'),
  'a repeated header': lines((name, n) => `${n === 2 ? 'id,domain\n' : ''}${n},${name}`, 'id,domain'),
  'JSON Lines': lines((name) => JSON.stringify({ text: 'a, b', url: `https://${name}/` })),
  'nested JSON Lines': lines((name) => JSON.stringify({ id: 'doc.txt', metadata: { url: name } })),
  'JSON strings': lines((name) => JSON.stringify(name)),
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le')
const SAVED = {
  'UTF-8': (text: string) => Buffer.from(text),
  'a mark and CRLF': (text: string) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`),
  CR: (text: string) => Buffer.from(text.replaceAll('\n', '\r')),
  'UTF-16LE': (text: string) => utf16(`\uFEFF${text}`),
  'UTF-16BE': (text: string) => utf16(`\uFEFF${text}`).swap16(),
  'UTF-16 without a mark': utf16,
  'Windows-1252': (text: string) => Buffer.from(text.replaceAll('š', '\x9a').replaceAll('Š', '\x8a'), 'latin1'),
  'gzip in two members': (text: string) =>
    Buffer.concat([gzipSync(utf16(`\uFEFF${text.slice(0, 9)}`)), gzipSync(utf16(text.slice(9)))]),
}

test.for(Object.entries(SHAPES))('%s gives the clean result, however it is saved and cut', async ([, text]) => {
  for (const [saved, encode] of Object.entries(SAVED)) {
    for (const size of [1, 7, 4096])
      expect((await read(encode(text), { size })).names, `${saved}, ${size}`).toEqual(CLEAN)
  }
})

describe('a bad row is reported with its line', () => {
  test.for([
    ['not a domain\na.example\n\nlocalhost\nb.example', ['bad line 1', 'a.example', 'bad line 4', 'b.example']],
    [
      '1,not a domain\n2,a.example\n3\n4,\n5,b.example',
      ['bad line 1', 'a.example', 'bad line 3', 'bad line 4', 'b.example'],
    ],
    ['id,url\n1,"a.example\n2,b.example\n3,"c.example"\n4,"d', ['bad line 2', 'b.example', 'c.example', 'bad line 5']],
    ['id,url\n"1,a.example\n2,b.example\n3",x,c.example\n', ['bad line 2', 'b.example', 'bad line 4']],
    ['note,url\n"two\nlines",a.example\nx,192.0.2.1', ['a.example', 'bad line 4']],
    [
      '{"url":"a.example"}\n{"url":\n{"url":5}\n{}\n{"url":"b.example"}',
      ['a.example', 'bad line 2', 'bad line 3', 'bad line 4', 'b.example'],
    ],
    [
      'a.example\nb.example c.example\nd.example\ne.example,f.example',
      ['a.example', 'bad line 2', 'd.example', 'bad line 4'],
    ],
    ['a.example\n#N/A\n#VALUE!', ['a.example', 'bad line 2', 'bad line 3']],
    ['t,url\n\f"x,a.example\n"y",b.example', ['bad line 2', 'b.example']],
    ['t,url\n#1,none\n# Old,a.example\nx,b.example', ['bad line 2', 'bad line 3', 'b.example']],
    [
      't,url\nx,a.example\nSee,shop.example,https://b.example/\ny,https://c.example/1,2.html',
      ['a.example', 'bad line 3', 'c.example'],
    ],
    ['t,url\n1,"https://a.example/\n2,b.example"\n3,c.example', ['bad line 2', 'c.example']],
    ['https://a.example/ https://b.example/\nhttps://c.example/a b', ['bad line 1', 'c.example']],
    ['nothing\nhere', ['bad line 1', 'bad line 2']],
  ] as [string, string[]][])('%j', async ([text, expected]) => expect((await read(text)).names).toEqual(expected))
})

test.for([
  ['from,to\na.example,b.example', /the columns "from", "to" could each hold the domains: choose one with --column/],
  ['url,domain\nhttps://a.example/,a.example', /"url", "domain"/],
  ['file,url\na.html,\nb.html,', /"file", "url"/],
  ['{"a":"a.example","b":"b.example"}', /"a", "b"/],
  ['[\n"a.example"\n]', /one JSON document/],
  [Buffer.from('504b030414000600', 'hex'), /Excel workbook/],
  [gzipSync('a.example\n'.repeat(100)).subarray(0, 30), /gzip data is damaged or cut short/],
] as [string | Buffer, RegExp][])('what is ambiguous or unreadable names its cause: %#', async ([content, cause]) => {
  await expect(read(content)).rejects.toThrow(cause)
})

test('cells that follow a URL, in a list that began without any, never change its host', async () => {
  const late = ['\t200', ' me@b.example', ',me@b.example', ';1', '/x\t200', ':80/?by=me@b.example']
  const { names } = await read('z.example\n'.repeat(200) + late.map((rest) => `https://a.example${rest}`).join('\n'))
  expect(names.slice(200)).toEqual([...[201, 202, 203, 204].map((n) => `bad line ${n}`), 'a.example', 'a.example'])
})

test('a very long cell is read, and a row of endless cells is reported', async () => {
  const text = `t,url\n"${'a""'.repeat(100_000)}",a.example\n${'x,'.repeat(20_000)}\ny,b.example`
  expect((await read(text)).names).toEqual(['a.example', 'bad line 3', 'b.example'])
})

test('a header or column that was guessed is named', async () => {
  expect(noticesOf((await read('localhost,news\na.example,sport')).list)).toEqual([
    'line 1 is read as the header: localhost,news',
    'the domains are read from column "localhost"',
  ])
  expect(noticesOf((await read('domain,topic\na.example,sport')).list)).toEqual([])
})

test('a column can be chosen by name or number, and an empty file has no rows', async () => {
  const text = 'From,To\na.example,b.example'
  for (const column of ['to', '2']) expect((await read(text, { column })).names).toEqual(['b.example'])
  await expect(read(text, { column: 'via' })).rejects.toThrow('it has no column "via", only "From", "To"')
  for (const empty of ['', '\uFEFF', '# nothing\n', 'domain\n', 'id,url\n'])
    expect((await read(empty)).names).toEqual([])
})

test('any cells that we write come back as text, and never as a formula', async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'a1 ",;|\t\n=+-@') }).map((text) => text.trim())
  const table = fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 8 })
  const property = fc.asyncProperty(table, fc.constantFrom(',', ';', '\t'), async (cells, separator) => {
    const written = [['url', 'a', 'b'], ...cells.map((pair, n) => [`n${n}.example`, ...pair])]
    const { rows } = await read(written.map((row) => csvLine(row, separator)).join('\n'), { size: 5 })
    const expected = written
      .slice(1)
      .map((row) => row.map((text) => (/^[=@+-](?!1+(,1+)?$)|^[=@]/.test(text) ? `'${text}` : text)))
    expect(rows.map((row) => row.cells)).toEqual(expected)
  })
  await fc.assert(property, { seed: 6, numRuns: 300 })
})

test('no line of any text is lost', async () => {
  const text = fc.string({ unit: fc.constantFrom('a.example', 'x', ' ', '"', ',', '\n', '\n'), maxLength: 40 })
  const property = fc.asyncProperty(text, async (body) => {
    const { rows } = await read(`url,note\nfirst.example,x\n${body}`, { column: 'url', size: 3 })
    const essence = (written: string) => written.replace(/[\s,"]/g, '')
    expect(essence(rows.map((row) => row.text).join(''))).toBe(essence(`first.example,x${body}`))
  })
  await fc.assert(property, { seed: 6, numRuns: 500 })
})

test('a line that is taken as bare is one that cleaning and escaping would leave alone', () => {
  const unit = fc.constantFrom(...'ab1._/:#`|"\',; \t\x1b\x7fé\u202e')
  let bare = 0
  const property = fc.property(fc.string({ unit, maxLength: 5 }), (text) => {
    // Space in front sends the same line the long way.
    const [[quick], [slow]] = [text, ` ${text}`].map((line) => recordReader({ kind: 'list' }).push([line]))
    if (!quick?.isBare) return
    bare++
    expect([slow?.cells, slow?.isBare, plain(text)]).toEqual([quick.cells, undefined, text])
  })
  fc.assert(property, { seed: 10, numRuns: 5000 })
  expect(bare).toBeGreaterThan(100)
})
