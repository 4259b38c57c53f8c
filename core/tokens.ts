export type Role = 'publisher' | 'lab'
export type Environment = 'live' | 'test'
type TokenParts = { role: Role; environment: Environment; id: string }

export const TOKEN_LENGTH = 32
const ID_LENGTH = 8

export const formatToken = (prefix: string, role: Role, environment: Environment, secret: string): string =>
  [prefix, ...(role === 'publisher' ? ['pub'] : []), environment, secret].join('_')

/** The id finds a token's hash, and is no secret. */
export const tokenId = (token: string): string => token.slice(-TOKEN_LENGTH, ID_LENGTH - TOKEN_LENGTH)

export function parseToken(prefix: string, token: string): TokenParts | undefined {
  const match = token.startsWith(prefix) && /^_(pub_)?(live|test)_[A-Za-z0-9]{32}$/.exec(token.slice(prefix.length))
  if (!match) return undefined
  return { role: match[1] ? 'publisher' : 'lab', environment: match[2] as Environment, id: tokenId(token) }
}
