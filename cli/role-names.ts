import { OperatorError } from '../infra/errors.ts'

export const ROLES = [
  'api',
  'dns-verifier',
  'signer',
  'batcher',
  'anchorer',
  'confirmer',
  'projector',
  'notifier',
  'checkpointer',
  'feed',
  'snapshotter',
  'archiver',
  'auditor',
  'spp',
  'relay',
] as const
export type Role = (typeof ROLES)[number]

export function parseRoles(list: string | undefined): Role[] {
  if (list === undefined) return [...ROLES]
  const names = [...new Set(list.toLowerCase().split(/[\s,]+/))].filter((name) => name !== '')
  const unknown = names.filter((name) => !ROLES.includes(name as Role))
  if (names.length > 0 && unknown.length === 0) return names as Role[]
  throw new OperatorError(`--only takes roles from ${ROLES.join(', ')}; not ${JSON.stringify(unknown.join(', '))}`)
}
