// The memory that a lookup takes, which the size of its body does not show. Past a limit, it is refused for good.
import { depthOf } from '../core/domain.ts'
import type { Answer } from '../schemas/evidence.ts'
import { MAX_BULK_BUNDLES, MAX_PROVED_NAMES } from '../schemas/requests.ts'
import { ApiError } from './errors.ts'
import { badField } from './input.ts'

/** Roughly what a name or an ancestor takes: in the query, or in the reply's proof. */
const [QUERY_BYTES, PROOF_BYTES] = [256, 1024]
const BUNDLE_BYTES = 2048
const REMEDY = 'send them in several requests'

export function weighNames(domains: string[], proof: boolean): number {
  const names = domains.reduce((sum, domain) => sum + depthOf(domain), 0)
  if (proof && names > MAX_PROVED_NAMES) {
    const problem = `with their parent domains they are ${names} names, and a proof takes ${MAX_PROVED_NAMES}`
    throw badField('domains', `${problem}: ${REMEDY}`)
  }
  return names * (proof ? PROOF_BYTES : QUERY_BYTES)
}

/** Answers share their bundles, and take this much only once they are written out. One name cannot be split. */
export function weighAnswers(answers: Answer[]): number {
  const bundles = answers.reduce((sum, { optouts }) => sum + optouts.length, 0)
  if (bundles > MAX_BULK_BUNDLES && answers.length > 1) {
    const problem = `these names have ${bundles} bundles among them, and a reply takes ${MAX_BULK_BUNDLES}`
    throw new ApiError(400, 'REPLY_TOO_LARGE', `${problem}: ${REMEDY}`)
  }
  return bundles * BUNDLE_BYTES
}
