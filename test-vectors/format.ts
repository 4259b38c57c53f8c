// The shapes of the JSON files in this folder. README.md explains each field.
import type { Tag } from '../core/arweave/tags.ts'
import type { InvalidCode, UndeterminedCode, Verdict } from '../core/verify/report.ts'
import type { TransactionHeader } from '../schemas/gateway.ts'

export type Outcome = 'valid' | `invalid ${InvalidCode}` | `undetermined ${UndeterminedCode}`
type Expected = { verdict: Verdict; code?: string }

export type Options = {
  app: string
  network: string
  trusted_keys: string[]
  domain?: string
  require_proof?: boolean
  max_checkpoint_age_seconds?: number
}

export type EvidenceCase = {
  name: string
  expect: Expected
  options: Options
  gateway: string | null
  evidence?: unknown
  evidence_text?: string
}

export type Upload = {
  owner: string
  tags: Tag[]
  block: { id: string; height: number; timestamp: number } | null
  body: string
  header: TransactionHeader | null
}

export type GatewayState = {
  uploads: string[]
  replies: Record<string, { status: number; body: string }>
  down: boolean
}

export type Gateways = { uploads: Record<string, Upload>; gateways: Record<string, GatewayState> }

export type StatementCase = { name: string; expect: Expected; options: Options; statement: unknown }
export type NoteCase = {
  name: string
  note: string
  trusted_keys: string[]
  head: { origin: string; size: number; root_sha256_hex: string } | null
}
export type Ed25519Case = { name: string; public_key: string; message: string; signature: string; valid: boolean }
export type CanonicalCase = { name: string; json: string; canonical: string | null }
export type DomainCase = { input: string; domain: string | null; from_url: string | null }
export type WebhookCase = { name: string; secret: string; body: string; header: string | null; valid: boolean }

export function expected(outcome: Outcome): Expected {
  const [verdict, code] = outcome.split(' ') as [Verdict, string?]
  return { verdict, code }
}
