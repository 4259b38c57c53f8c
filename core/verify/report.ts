import { GatewayError } from '../arweave/gateway.ts'

export type InvalidCode =
  | 'MALFORMED'
  | 'BAD_SIGNATURE'
  | 'UNTRUSTED_KEY'
  | 'KEY_OUTSIDE_WINDOW'
  | 'MESSAGE_MISMATCH'
  | 'LEAF_MISMATCH'
  | 'BAD_INCLUSION_PROOF'
  | 'BATCH_MISMATCH'
  | 'TREE_SIZE_MISMATCH'
  | 'WRONG_APP'
  | 'WRONG_NETWORK'
  | 'DOMAIN_NOT_COVERED'
  | 'BODY_MISMATCH'
  | 'FOREIGN_WALLET'
  | 'BLOCK_MISMATCH'
  | 'STATUS_MISMATCH'
  | 'MISSING_ATTESTATION'
  | 'MISSING_PROOF'
  | 'BAD_CHECKPOINT'
  | 'BAD_INDEX_PROOF'
  | 'INCOMPLETE_ANSWER'
  | 'FORKED_LOG'
  | 'BAD_TILE'
  | 'OMITTED_BATCH'
  | 'BROKEN_CHAIN'

export type UndeterminedCode =
  | 'GATEWAY_UNAVAILABLE'
  | 'ANCHOR_NOT_FOUND'
  | 'BLOCK_MOVED'
  | 'CATALOG_NOT_FOUND'
  | 'KEY_COMPROMISED'
  | 'NEW_KEY_MUST_BE_PINNED'
  | 'ANCHOR_PENDING'
  | 'REGISTRY_DEGRADED'
  | 'STALE_CHECKPOINT'
  | 'LOG_UNAVAILABLE'

export type Verdict = 'valid' | 'invalid' | 'undetermined'

export type CheckName =
  | 'format'
  | 'realm'
  | 'domain'
  | 'record_signature'
  | 'inclusion'
  | 'transaction'
  | 'batch'
  | 'block'
  | 'keys'
  | 'status'
  | 'attestation'
  | 'checkpoint'
  | 'freshness'
  | 'completeness'
  | 'audit_row'

export type Check = {
  /** A submission id, or the domain of an empty answer. */
  subject: string
  check: CheckName
  verdict: Verdict
  code?: InvalidCode | UndeterminedCode
  detail: string
}

export type Report = { verdict: Verdict; code?: InvalidCode | UndeterminedCode; checks: Check[] }

/** Thrown by a check that does not pass. */
export class Finding extends Error {
  readonly verdict: Verdict
  readonly code: InvalidCode | UndeterminedCode

  constructor(verdict: Verdict, code: InvalidCode | UndeterminedCode, detail: string) {
    super(detail)
    this.verdict = verdict
    this.code = code
  }
}

export const invalid = (code: InvalidCode, detail: string): Finding => new Finding('invalid', code, detail)
export const undetermined = (code: UndeterminedCode, detail: string): Finding =>
  new Finding('undetermined', code, detail)

/** A gateway's failure leaves the question open. Any other error that is no Finding is thrown again. */
export function asFinding(error: unknown): Finding {
  if (error instanceof GatewayError) return undetermined('GATEWAY_UNAVAILABLE', error.message)
  if (error instanceof Finding) return error
  throw error
}

/** Runs one check, which returns what it established or throws a Finding. */
export async function runCheck(subject: string, check: CheckName, run: () => string | Promise<string>): Promise<Check> {
  try {
    return { subject, check, verdict: 'valid', detail: await run() }
  } catch (error) {
    const finding = asFinding(error)
    return { subject, check, verdict: finding.verdict, code: finding.code, detail: finding.message }
  }
}

/** One failed check is enough for "invalid", whatever else could not be checked. */
export function summarise(checks: Check[]): Report {
  const worst =
    checks.find(({ verdict }) => verdict === 'invalid') ?? checks.find(({ verdict }) => verdict === 'undetermined')
  return worst ? { verdict: worst.verdict, code: worst.code, checks } : { verdict: 'valid', checks }
}
