import { onTestFinished } from 'vitest'
import { parseResolver } from '../../../infra/dns/address.ts'
import { createResolver, type Resolver } from '../../../infra/dns/resolver.ts'
import { type SandboxResolvers, startResolvers } from '../../../infra/sandbox/dns/resolvers.ts'

/** Long enough that a busy machine never causes a time-out. */
export const PATIENT_MS = 20_000

export async function testResolvers(folder?: string): Promise<SandboxResolvers> {
  const resolvers = await startResolvers({ folder })
  onTestFinished(resolvers.stop)
  return resolvers
}

/** Our DNS client, closed when the test ends. */
export function connect(label: string, timeoutMs = PATIENT_MS, ca?: string): Resolver {
  const address = parseResolver(label)
  if (!address) throw new Error(`${label} is not a resolver's address`)
  const resolver = createResolver(address, timeoutMs, ca)
  onTestFinished(resolver.close)
  return resolver
}
