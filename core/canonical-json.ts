import canonicalize from 'canonicalize'

/** RFC 8785. Throws on what it cannot represent: NaN, infinities, lone surrogates. */
export function canonicalJson(value: unknown): string {
  const text = canonicalize(value)
  if (text === undefined) throw new TypeError('the value has no JSON form')
  return text
}

/** False too if the first, which may come from anywhere, has no canonical form. */
export function isSameJson(theirs: unknown, ours: unknown): boolean {
  try {
    return canonicalJson(theirs) === canonicalJson(ours)
  } catch {
    return false
  }
}
