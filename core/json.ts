import { fromUtf8 } from './bytes.ts'

export const MAX_JSON_DEPTH = 32

export class JsonError extends Error {}

/** Decodes a file as editors and shells save it: UTF-8, or UTF-16 behind a byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0)
  const utf16 = mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : undefined
  try {
    return utf16 ? new TextDecoder(utf16, { fatal: true }).decode(bytes) : fromUtf8(bytes)
  } catch {
    throw new JsonError(`the text is not valid ${utf16 ? 'UTF-16' : 'UTF-8'}`)
  }
}

/** The index of the quote that closes the string opening at `start`, or the end of the text. */
function endOfString(text: string, start: number): number {
  let at = start + 1
  while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1
  return at
}

/** Refuses deep nesting, and a repeated key: two readers could each see a different value of it. */
function checkStructure(text: string): void {
  const open: (Set<string> | undefined)[] = []
  let lastString = '""'
  for (let at = 0; at < text.length; at++) {
    const char = text[at]
    if (char === '"') {
      const end = endOfString(text, at)
      lastString = text.slice(at, end + 1)
      at = end
    } else if (char === '{' || char === '[') {
      if (open.length === MAX_JSON_DEPTH) throw new JsonError(`the JSON is nested deeper than ${MAX_JSON_DEPTH} levels`)
      open.push(char === '{' ? new Set() : undefined)
    } else if (char === '}' || char === ']') {
      open.pop()
    } else if (char === ':') {
      const key: string = lastString.includes('\\') ? JSON.parse(lastString) : lastString.slice(1, -1)
      if (open.at(-1)?.has(key)) throw new JsonError(`the key ${lastString.slice(0, 80)} appears twice in one object`)
      open.at(-1)?.add(key)
      lastString = '""'
    }
  }
}

/** Parses JSON from outside. Throws a JsonError that names the cause. */
export function parseJson(input: string | Uint8Array): unknown {
  const text = typeof input === 'string' ? input : decodeText(input)
  if (text.trim() === '') throw new JsonError('there is no JSON: the text is empty')
  try {
    checkStructure(text)
    return JSON.parse(text)
  } catch (error) {
    throw error instanceof SyntaxError ? new JsonError(`malformed JSON: ${error.message}`) : error
  }
}

/** Like `parseJson`, for callers to whom unreadable and absent are the same. */
export function tryParseJson(input: string | Uint8Array): unknown {
  try {
    return parseJson(input)
  } catch {
    return undefined
  }
}
