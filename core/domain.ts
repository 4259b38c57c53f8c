import type { Scope } from '../schemas/records.ts'

export const MAX_NAME_LENGTH = 253
const MAX_LABEL_LENGTH = 63
const MAX_INPUT_LENGTH = 2048

export type ParsedDomain = { ok: true; domain: string } | { ok: false; problem: string }

export const refuseDomain = (problem: string): ParsedDomain => ({ ok: false, problem })

const isAscii = (text: string): boolean => !/[\u0080-\uffff]/.test(text)
const isIpv4 = (name: string): boolean => /(^|\.)(\d+|0x[0-9a-f]*)$/.test(name)
const withoutRootDot = (name: string): string => (name.endsWith('.') ? name.slice(0, -1) : name)

/** The WHATWG URL parser applies UTS 46, non-transitional, and every runtime has one. */
function hostOf(url: string): string | undefined {
  try {
    // Parsers from before Unicode 15.1 turn the capital into "ss", which is another name.
    return new URL(url.replaceAll('ẞ', 'ß')).hostname
  } catch {
    return undefined
  }
}

function explainUrl(input: string): string {
  const host = hostOf(input.includes('://') ? input : `http://${input.replace(/^\/\//, '')}`)
  if (host?.startsWith('[') || isIpv4(host ?? '') || hostOf(`http://[${input}]`))
    return 'an IP address is not a domain name'
  const advice = host ? `: send ${withoutRootDot(host)}` : ''
  return `a domain has no scheme, user, port or path${advice}`
}

function problemWith(name: string): string | undefined {
  if (name.includes('*')) return 'wildcards are not supported: scope "domain" covers every name below a domain'
  const stray = /[^a-z0-9_.-]/.exec(name)
  if (stray) return `a domain cannot contain ${JSON.stringify(stray[0])}`
  if (name.length > MAX_NAME_LENGTH) return `a domain has at most ${MAX_NAME_LENGTH} characters`
  const labels = name.split('.')
  if (labels.includes('')) return 'a domain cannot have an empty label (a leading dot, or two dots in a row)'
  if (labels.some((label) => label.length > MAX_LABEL_LENGTH)) {
    return `each label of a domain has at most ${MAX_LABEL_LENGTH} characters`
  }
  if (isIpv4(name)) return 'an IP address is not a domain name'
  if (labels.length === 1) return `${name} is a single label: a domain has at least two, as in example.com`
  return undefined
}

// Nearly every name and URL of a crawl has one of these forms, and needs no more work. Punycode is left to the URL parser.
const PLAIN_HOST = '(?:(?!xn--)[a-z0-9_-]+\\.)+(?!xn--)[a-z][a-z0-9_-]*'
const PLAIN_NAME = new RegExp(`^${PLAIN_HOST}$`)
// Sticky, since `lastIndex` then gives the host's end for less than a capture would.
const PLAIN_URL = new RegExp(`https?://${PLAIN_HOST}(?![^/?#])`, 'y')

function plainHostOf(url: string): string | undefined {
  PLAIN_URL.lastIndex = 0
  if (url.length > MAX_INPUT_LENGTH || !PLAIN_URL.test(url)) return undefined
  return url.slice(url[4] === ':' ? 'http://'.length : 'https://'.length, PLAIN_URL.lastIndex)
}

/** Normalises a name as a crawl contains it: any case, Unicode, underscores, surrounding space, one trailing dot. */
export function parseDomain(input: string): ParsedDomain {
  if (input.length <= MAX_LABEL_LENGTH && PLAIN_NAME.test(input)) return { ok: true, domain: input }
  if (input.length > MAX_INPUT_LENGTH) return refuseDomain(`a domain has at most ${MAX_NAME_LENGTH} characters`)
  const trimmed = input.trim()
  if (trimmed === '') return refuseDomain('the domain is empty')
  if (/[/:?#@\\]/.test(trimmed)) return refuseDomain(explainUrl(trimmed))
  // The URL parser would drop or decode these, and so answer for a name that nobody asked about.
  const hidden = /[%\p{Cc} ]/u.exec(trimmed)
  if (hidden) return refuseDomain(`a domain cannot contain ${JSON.stringify(hidden[0])}`)
  const ascii = isAscii(trimmed) ? trimmed.toLowerCase() : hostOf(`http://${trimmed}`)
  if (ascii === undefined) return refuseDomain('this is not a valid internationalised domain name')
  const domain = withoutRootDot(ascii)
  const problem = problemWith(domain)
  return problem ? refuseDomain(problem) : { ok: true, domain }
}

/** Like `parseDomain`, but takes a URL, or a host with a port or path, as people paste them. */
export function parseDomainOrUrl(input: string): ParsedDomain {
  const plain = plainHostOf(input)
  if (plain && plain.length <= MAX_LABEL_LENGTH) return { ok: true, domain: plain }
  const trimmed = input.trim()
  if (!/[/:?#]/.test(trimmed)) return parseDomain(trimmed)
  const url = /^[a-z][a-z0-9+.-]*:\/\//i.test(trimmed) ? trimmed : `http://${trimmed.replace(/^\/\//, '')}`
  // The URL parser would join "a.example<tab>200", and read "a.example,me@b.example" as b.example.
  const stray = /^[^/]*[/\\]+[^/\\?#\t\n\r ,;|]*([\t\n\r ,;|])?/.exec(url)?.[1]
  if (stray) return refuseDomain(`a domain cannot contain ${JSON.stringify(stray)}`)
  return parseDomain(hostOf(url) ?? trimmed)
}

/** The name and each ancestor that could hold an opt-out, nearest first. A top-level label never can. */
export function selfAndAncestors(domain: string): string[] {
  const names: string[] = []
  for (let name = domain; name.includes('.'); name = name.slice(name.indexOf('.') + 1)) names.push(name)
  return names
}

/** The length of `selfAndAncestors`. */
export function depthOf(domain: string): number {
  let dots = 0
  for (let at = domain.indexOf('.'); at >= 0; at = domain.indexOf('.', at + 1)) dots++
  return dots
}

/** Each once. */
export function withAncestors(domains: string[]): string[] {
  const names = new Set<string>()
  for (const domain of domains) for (const name of selfAndAncestors(domain)) names.add(name)
  return [...names]
}

export const covers = (record: { domain: string; scope: Scope }, domain: string): boolean =>
  record.domain === domain || (record.scope === 'domain' && domain.endsWith(`.${record.domain}`))
