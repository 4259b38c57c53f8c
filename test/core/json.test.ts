import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { utf8 } from '../../core/bytes.ts'
import { canonicalJson } from '../../core/canonical-json.ts'
import { JsonError, MAX_JSON_DEPTH, parseJson, tryParseJson } from '../../core/json.ts'

const anyJson = fc.jsonValue({ maxDepth: 4, stringUnit: 'binary' })

describe('canonicalJson', () => {
  test.each([
    ['nested keys', { b: [3, { z: null, a: true }], a: 'x' }, '{"a":"x","b":[3,{"a":true,"z":null}]}'],
    ['numeric keys as text', { 10: 0, 9: 0, 1: 0 }, '{"1":0,"10":0,"9":0}'],
    ['keys by UTF-16 unit', { '\uff21': 0, '😀': 0, a: 0, B: 0 }, '{"B":0,"a":0,"😀":0,"\uff21":0}'],
    ['numbers', [-0, 1e21, 1e20, 1e-7, 4.5], '[0,1e+21,100000000000000000000,1e-7,4.5]'],
    ['escapes', '\u001f\n"\\/é', '"\\u001f\\n\\"\\\\/é"'],
    ['an absent field', { a: undefined, b: 1 }, '{"b":1}'],
  ])('writes %s', (_name, value, expected) => {
    expect(canonicalJson(value)).toBe(expected)
  })

  test.each([[Number.NaN], [{ a: Infinity }], [['\ud800']], [{ '\udc00': 1 }], [undefined]])('refuses %o', (value) => {
    expect(() => canonicalJson(value)).toThrow()
  })

  test('does not depend on the order of keys', () => {
    const reversed = (object: object) => Object.fromEntries(Object.entries(object).reverse())
    fc.assert(
      fc.property(fc.dictionary(fc.string(), anyJson), (object) => {
        expect(canonicalJson(reversed(object))).toBe(canonicalJson(object))
      }),
      { seed: 1 },
    )
  })
})

describe('parseJson', () => {
  const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth)

  test('agrees with JSON.parse on well-formed text', () => {
    fc.assert(
      fc.property(anyJson, fc.nat(2), (value, indent) => {
        const text = JSON.stringify(value, null, indent)
        expect(parseJson(utf8(text))).toEqual(JSON.parse(text))
      }),
      { seed: 2, numRuns: 300 },
    )
  })

  test('throws nothing but a JsonError on broken text', () => {
    const debris = fc.string({ unit: fc.constantFrom(...'{}[]:,"\\au1 '), minLength: 1 })
    fc.assert(
      fc.property(debris, (text) => {
        expect(() => parseJson(`{${text}!`)).toThrow(JsonError)
      }),
      { seed: 3, numRuns: 500 },
    )
  })

  test.each([
    ['{"a":1,"a":2}', /"a" appears twice/],
    ['{"a":1,"\\u0061" :2}', /appears twice/],
    ['[{"x":{"a":{"a":1},"b":[],"a":2}}]', /appears twice/],
    ['{"a\\\\":1,"a\\\\":2}', /appears twice/],
    [' \n', /empty/],
    ['{"a":1} x', /malformed JSON/],
    [nested(MAX_JSON_DEPTH + 1), /nested deeper/],
  ])('refuses %j', (text, cause) => {
    expect(() => parseJson(text)).toThrow(cause)
    expect(tryParseJson(text)).toBeUndefined()
  })

  test.each([
    '[{"a":1},{"a":2}]',
    '{"a":{"a":"a"}}',
    '{"a":"\\",\\"a\\":"}',
    `"${'['.repeat(99)}"`,
    nested(MAX_JSON_DEPTH),
  ])('accepts %s', (text) => {
    expect(parseJson(text)).toEqual(JSON.parse(text))
  })

  test.each([
    ['UTF-8', Buffer.from('\ufeff{"é":1}')],
    ['UTF-16LE', Buffer.from('\ufeff{"é":1}', 'utf16le')],
    ['UTF-16BE', Buffer.from('\ufeff{"é":1}', 'utf16le').swap16()],
  ])('reads %s behind a byte-order mark', (_name, bytes) => {
    expect(parseJson(bytes)).toEqual({ é: 1 })
  })

  test('refuses bytes that are not text', () => {
    expect(() => parseJson(Uint8Array.of(0x22, 0xc3, 0x22))).toThrow(/not valid UTF-8/)
    expect(() => parseJson(Uint8Array.of(0xff, 0xfe, 0x31))).toThrow(/not valid UTF-16/)
  })
})
