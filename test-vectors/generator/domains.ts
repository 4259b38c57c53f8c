// Names as crawls contain them, and the names that URLs hold.
import type { DomainCase } from '../format.ts'

const label = 'a'.repeat(63)
const longest = `${label}.${label}.${label}.${'a'.repeat(61)}`

const names: [string, string][] = [
  ['example.com', 'example.com'],
  [' WWW.Example.COM.\t', 'www.example.com'],
  ['\u00a0example.com\r\n', 'example.com'],
  ['_dmarc.a_b.example.com', '_dmarc.a_b.example.com'],
  ['-a-.r3---sn.example.com', '-a-.r3---sn.example.com'],
  ['co.uk', 'co.uk'],
  ['1.2.3.example', '1.2.3.example'],
  [longest, longest],
  ['XN--BCHER-KVA.example', 'xn--bcher-kva.example'],
  ['Bücher.example', 'xn--bcher-kva.example'],
  ['bu\u0308cher.example', 'xn--bcher-kva.example'],
  ['_a.bücher.example.', '_a.xn--bcher-kva.example'],
  ['straße.example', 'xn--strae-oqa.example'],
  ['STRAẞE.example', 'xn--strae-oqa.example'],
  ['例え。テスト', 'xn--r8jz45g.xn--zckzah'],
  ['ｅｘａｍｐｌｅ．ｃｏｍ', 'example.com'],
  ['exam\u00adple.com', 'example.com'],
  ['☃.example', 'xn--n3h.example'],
]

const urls: [string, string][] = [
  ['https://example.com', 'example.com'],
  [' HTTP://WWW.Example.com.:8080/a?b#c ', 'www.example.com'],
  ['https://user:secret@example.com/', 'example.com'],
  ['https://example.org@example.com/', 'example.com'],
  ['https://example.com\\@example.org/', 'example.com'],
  ['https://example.com/?next=https://example.org/', 'example.com'],
  ['https://ex%61mple.com/', 'example.com'],
  ['https://bücher.example/straße', 'xn--bcher-kva.example'],
  ['ftp://a_b.example.com/file', 'a_b.example.com'],
  ['//example.com/a', 'example.com'],
  ['example.com/a b', 'example.com'],
  ['example.com:443', 'example.com'],
  ['example.com?a', 'example.com'],
  ['example.com#a', 'example.com'],
]

const refused = [
  ...['', ' ', '.', 'localhost', 'com.', '.example.com', 'a..example.com', 'example.com..', '*.example.com'],
  ...['exa mple.com', 'exam\tple.com', 'ex%61mple.com', 'a,b.com', 'user@example.com', 'a\u200db.example'],
  ...[`a${label}.com`, `${longest}a`, '192.0.2.1', 'example.123', 'example.0x1f', '2001:db8::1', '１９２.０.２.１'],
  ...['https://a.example\t200', 'https://a.example me@b.example', 'https://a.example,me@b.example'],
  ...['http://192.0.2.1/', 'http://[2001:db8::1]/', 'http://localhost/', 'https://', 'file:///a.txt', 'example.com:x'],
]

export const domainCases: DomainCase[] = [
  ...names.map(([input, domain]) => ({ input, domain, from_url: domain })),
  ...urls.map(([input, domain]) => ({ input, domain: null, from_url: domain })),
  ...refused.map((input) => ({ input, domain: null, from_url: null })),
]
