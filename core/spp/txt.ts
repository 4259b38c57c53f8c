// The _spp TXT record, and the paths that its scopes allow.
import { did, rawKey } from '../../schemas/spp/fields.ts'
import { Refusal } from './refusal.ts'

export type TxtRecord = { did: string; publicKey: string; scopes: string[]; autoAdopt: boolean }

export const TXT_LABEL = '_spp'
export const txtName = (namespace: string): string => `${TXT_LABEL}.${namespace}`
export const wellKnownUrl = (namespace: string): string => `https://${namespace}/.well-known/spp.json`

const malformed = (problem: string): Refusal => new Refusal('invalid', `the ${TXT_LABEL} record ${problem}`)

function pairsOf(text: string): Map<string, string> {
  const pairs = new Map<string, string>()
  for (const part of text.split(';').map((it) => it.trim())) {
    if (part === '') continue
    const [, key, value] = /^([\w-]+)[ \t]*=[ \t]*([!-~][ -~]*)$/.exec(part) ?? []
    if (!key || !value) throw malformed('has a part that is not key=value')
    if (pairs.has(key)) throw malformed(`has ${key.slice(0, 40)} twice`)
    pairs.set(key, value)
  }
  return pairs
}

/** Takes the record's strings already joined. */
export function parseTxt(text: string): TxtRecord {
  const pairs = pairsOf(text)
  const named = did.safeParse(pairs.get('did')).data
  const publicKey = rawKey.safeParse(/^ed25519:(.*)$/.exec(pairs.get('pk') ?? '')?.[1]).data
  const scopes = pairs.get('scopes')?.split(/ *, */)
  if (!named) throw malformed('needs did=, with a DID')
  if (!publicKey) throw malformed('needs pk=ed25519:, with 32 bytes in unpadded base64url')
  if (!scopes?.every((scope) => /^\/[!-)+-~]*\*?$/.test(scope))) {
    throw malformed('needs scopes=, with paths that start with "/" and have "*" at the end or not at all')
  }
  return { did: named, publicKey, scopes, autoAdopt: pairs.get('policy') === 'auto-adopt' }
}

export const formatTxt = ({ did, publicKey, scopes, autoAdopt }: TxtRecord): string =>
  `did=${did}; pk=ed25519:${publicKey}; scopes=${scopes.join(',')}${autoAdopt ? '; policy=auto-adopt' : ''}`

/** `path` comes from the URL parser, which has resolved its dot segments. A server might find more once it decodes. */
export function isInScope(scopes: string[], path: string): boolean {
  const mayClimb = /(\/|%2f|%5c)(\.|%2e){2}(\/|;|%2f|%5c|$)/i.test(path)
  return (
    !mayClimb && scopes.some((scope) => (scope.endsWith('*') ? path.startsWith(scope.slice(0, -1)) : path === scope))
  )
}
