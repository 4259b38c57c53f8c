// Canonical JSON and webhook signatures.
import { createHmac } from 'node:crypto'
import type { CanonicalCase, WebhookCase } from '../format.ts'

const canonical: [name: string, json: string, canonical: string | null][] = [
  ['keys are sorted at every level', '{ "b": [ {"z":1, "y":2} ], "a": null }', '{"a":null,"b":[{"y":2,"z":1}]}'],
  ['lists keep their order', '[true, false, [], {}, ""]', '[true,false,[],{},""]'],
  ['keys sort as text', '{"a":1,"_":2,"B":3,"9":4,"10":5,"":6}', '{"":6,"10":5,"9":4,"B":3,"_":2,"a":1}'],
  ['keys sort by UTF-16 code unit', '{"\\uff21":1,"\\ud83c\\udf0d":2,"é":3}', '{"é":3,"🌍":2,"Ａ":1}'],
  ['short escapes', '"\\u0008\\u0009\\u000a\\u000c\\u000d\\u0022\\u005c"', '"\\b\\t\\n\\f\\r\\"\\\\"'],
  ['other controls are escaped in lower case', '"\\u0000\\u000B\\u001F"', '"\\u0000\\u000b\\u001f"'],
  ['nothing else is escaped', '"\\/<>&\\u007f\\u00e9\\u2028\\u2029"', '"/<>&\u007fé\u2028\u2029"'],
  ['text is not normalised', '"e\\u0301"', '"e\u0301"'],
  ['whole numbers', '[0, -0, 1.0, 1e2, -7, 9007199254740991]', '[0,0,1,100,-7,9007199254740991]'],
  ['a repeated key', '{"a":1,"a":1}', null],
  ['a lone surrogate', '"\\ud800"', null],
  ['a number out of range', '1e999', null],
  ['a leading zero', '01', null],
  ['a raw line end in a string', '"a\nb"', null],
]

export const canonicalCases: CanonicalCase[] = canonical.map(([name, json, text]) => ({ name, json, canonical: text }))

const secret = 'test-secret-not-for-use'
const body = '{"submission_id": "01JTEST0000000000000000001", "note": "café"}\n'
const mac = (text: string, key = secret) => createHmac('sha256', key).update(text).digest('hex')
const good = mac(body)

const refusedHeaders = {
  'another secret': `sha256=${mac(body, 'another')}`,
  'the body was serialised again': `sha256=${mac(JSON.stringify(JSON.parse(body)))}`,
  'no header': null,
  'an empty header': '',
  'no digest': 'sha256=',
  'no prefix': good,
  'another algorithm': `sha1=${good}`,
  'a short digest': `sha256=${good.slice(0, -2)}`,
  'a long digest': `sha256=${good}00`,
  'an odd number of digits': `sha256=${good}0`,
  'text after the digest': `sha256=${good}zz`,
  'not hexadecimal': `sha256=${'z'.repeat(64)}`,
  'not ASCII': `sha256=${'é'.repeat(64)}`,
  base64: `sha256=${Buffer.from(good, 'hex').toString('base64')}`,
}

export const webhookCases: WebhookCase[] = [
  { name: 'as sent', secret, body, header: `sha256=${good}`, valid: true },
  { name: 'an empty body', secret, body: '', header: `sha256=${mac('')}`, valid: true },
  { name: 'a changed body', secret, body: body.trim(), header: `sha256=${good}`, valid: false },
  ...Object.entries(refusedHeaders).map(([name, header]) => ({ name, secret, body, header, valid: false })),
]
