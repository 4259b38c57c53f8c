// A file's lines, however it was saved: gzipped or not, in UTF-8, UTF-16 or Windows-1252, with any line ends.
import { isUtf8 } from 'node:buffer'
import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { describeError, errorCode, OperatorError } from '../../infra/errors.ts'

/** A JSON line can hold a whole document, and an audit row a whole bulk reply. */
export const MAX_LINE_BYTES = 80 * 1024 * 1024
const BLOCK_BYTES = 64 * 1024
const [LF, CR] = [10, 13]

type Bytes = AsyncIterable<Buffer>

const FOREIGN: [RegExp, string][] = [
  [/^504b0304/, 'a ZIP archive or an Excel workbook: save it as CSV'],
  [/^d0cf11e0/, 'an Excel workbook: save it as CSV'],
  [/^50415231/, 'a Parquet file: export it as CSV or JSON Lines'],
  [/^(28b52ffd|fd377a58|425a683[1-9]314159)/, 'compressed with something other than gzip: unpack it into a pipe'],
  [/^(fffe0000|0000feff)/, 'UTF-32: save it as UTF-8'],
]

/** The first bytes, and the stream with them still in it. */
async function peek(source: Bytes): Promise<[Buffer, Bytes]> {
  const iterator = source[Symbol.asyncIterator]()
  let start = Buffer.alloc(0)
  while (start.length < 8) {
    const next = await iterator.next()
    if (next.done) break
    start = Buffer.concat([start, next.value])
  }
  async function* whole(): Bytes {
    yield start
    yield* { [Symbol.asyncIterator]: () => iterator }
  }
  return [start, whole()]
}

/** By its mark, or by the zero bytes of its ASCII. */
function utf16Of([first, second]: Buffer): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le'
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : undefined
}

async function* transcoded(source: Bytes, encoding: string): Bytes {
  const decoder = new TextDecoder(encoding)
  for await (const chunk of source) yield Buffer.from(decoder.decode(chunk, { stream: true }))
  yield Buffer.from(decoder.decode())
}

async function unpacked(source: Bytes): Promise<Bytes> {
  let [start, bytes] = await peek(source)
  if (start[0] === 0x1f && start[1] === 0x8b) {
    ;[start, bytes] = await peek(pipeline(bytes, createGunzip({ chunkSize: BLOCK_BYTES }), () => undefined))
  }
  const [, foreign] = FOREIGN.find(([magic]) => magic.test(start.toString('hex', 0, 8))) ?? []
  if (foreign) throw new Error(`it is ${foreign}`)
  const encoding = utf16Of(start)
  return encoding ? transcoded(bytes, encoding) : bytes
}

// Where Windows-1252 departs from Latin-1. Node's own decoder gets these wrong in some releases.
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

function decodeLine(latin1: string): string {
  const bytes = Buffer.from(latin1, 'latin1')
  if (isUtf8(bytes)) return bytes.toString()
  return latin1.replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252[char.charCodeAt(0) - 0x80] as string)
}

const split = (text: string): string[] => text.split(text.includes('\r') ? /\r\n?|\n/ : '\n')

/** The encoding is judged line by line, since a stream's first odd byte can come at its very end. */
function decode(bytes: Buffer): string[] {
  const text = isUtf8(bytes) ? bytes.toString() : undefined
  const lines = text === undefined ? split(bytes.toString('latin1')).map(decodeLine) : split(text)
  // Files that were joined have marks in the middle, and DOS ends a file with Ctrl-Z.
  const hasMarks = text === undefined || text.includes('\uFEFF') || text.includes('\x1a')
  return hasMarks ? lines.map((line) => (line === '\x1a' ? '' : line.replace(/^\uFEFF+/, ''))) : lines
}

async function* linesOf(source: Bytes): AsyncIterable<string[]> {
  let held: Buffer[] = []
  let [heldBytes, count, afterCr] = [0, 0, false]
  for await (let chunk of await unpacked(source)) {
    if (chunk.length === 0) continue
    if (afterCr && chunk[0] === LF) chunk = chunk.subarray(1)
    afterCr = chunk.at(-1) === CR
    const end = Math.max(chunk.lastIndexOf(LF), chunk.lastIndexOf(CR)) + 1
    if (end > 0) {
      const lines = decode(Buffer.concat([...held, chunk.subarray(0, end)]))
      lines.pop()
      count += lines.length
      held = []
      heldBytes = 0
      yield lines
    }
    held.push(chunk.subarray(end))
    heldBytes += chunk.length - end
    if (heldBytes > MAX_LINE_BYTES) throw new Error(`line ${count + 1} is longer than ${MAX_LINE_BYTES} bytes`)
  }
  if (heldBytes > 0) yield decode(Buffer.concat(held))
}

export const nameOf = (file: string): string => (file === '-' ? 'standard input' : file)

/** Yields the lines of a file, or of standard input for "-", a block at a time. */
export async function* readLines(file: string, source?: Bytes): AsyncGenerator<string[]> {
  try {
    yield* linesOf(source ?? (file === '-' ? process.stdin : createReadStream(file, { highWaterMark: BLOCK_BYTES })))
  } catch (error) {
    const cause = errorCode(error).startsWith('Z_') ? `its gzip data is damaged or cut short` : describeError(error)
    throw new OperatorError(`cannot read ${nameOf(file)}: ${cause}`)
  }
}
