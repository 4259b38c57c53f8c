import { readFileSync } from 'node:fs'
import { MAX_BODY_BYTES } from '../../core/arweave/transaction.ts'
import { type Caps, toMicroUsd } from '../../core/budget.ts'
import { MINUTE, SECOND } from '../../core/time.ts'
import { parseWallet, type Wallet } from '../arweave/wallet.ts'
import { LIVE_GATEWAY } from '../brand.ts'
import {
  dollars,
  duration,
  httpUrl,
  integer,
  type Kind,
  listOf,
  matching,
  oneOf,
  type Reader,
  toggle,
} from './reader.ts'

export type TurboSettings = { uploadUrl: string; paymentUrl: string; sdkFolder: string | undefined }

export type AnchoringSettings = {
  enabled: boolean
  mode: 'OFF' | 'DIRECT' | 'TURBO'
  dryRun: boolean
  caps: Caps
  maxPayloadBytes: number
  maxArchiveBytes: number
  confirmations: number
  pollIntervalMs: number
  /** How long "anchor pending" shows before an upload leaves: a block's clock may be behind ours. */
  leadMs: number
  timeoutMs: number
  gateways: string[]
  /** The rest is read only by a process that anchors, and only for its mode. */
  wallet?: Wallet
  usdPerAr?: number
  turbo?: TurboSettings
}

const walletJson: Kind<Wallet> = { expected: "an Arweave wallet's JSON key", secret: true, parse: parseWallet }

const walletFile: Kind<Wallet> = {
  expected:
    "the path of a readable Arweave wallet file, which `akaeon init` makes (or set ARWEAVE_WALLET to the file's text)",
  secret: true,
  parse(path) {
    try {
      return parseWallet(readFileSync(path))
    } catch {
      return undefined
    }
  },
}

export const readConfirmations = ({ read }: Pick<Reader, 'read'>): number =>
  read('ANCHORING_CONFIRMATIONS', integer(1, 50), '10')

type Context = { live: boolean; anchors: boolean; batchIntervalMs: number | undefined }

export function readAnchoring(
  { read, optional }: Reader,
  { live, anchors, batchIntervalMs }: Context,
): AnchoringSettings {
  // Only the live network has default addresses, so a test deployment cannot spend real money by accident.
  const ifLive = (url: string): string | undefined => (live ? url : undefined)
  const window = batchIntervalMs ?? MINUTE
  const cap = (name: string, usd: string): number => toMicroUsd(read(name, dollars(), usd))
  const settings: AnchoringSettings = {
    enabled: read('ANCHORING_ENABLED', toggle, 'true'),
    mode: read('ANCHORING_MODE', oneOf('OFF', 'DIRECT', 'TURBO'), 'DIRECT'),
    dryRun: read('TURBO_DRY_RUN', toggle, 'false'),
    caps: {
      perDocument: cap('ANCHORING_MAX_PER_PROOF_USD', '0.50'),
      daily: cap('ANCHORING_DAILY_BUDGET_USD', '10'),
      monthly: cap('ANCHORING_MONTHLY_BUDGET_USD', '100'),
    },
    maxPayloadBytes: read('ANCHORING_MAX_PAYLOAD_BYTES', integer(1, MAX_BODY_BYTES), '8192'),
    maxArchiveBytes: read('ARCHIVE_MAX_PAYLOAD_BYTES', integer(2048, MAX_BODY_BYTES), '100000'),
    confirmations: readConfirmations({ read }),
    pollIntervalMs: read('ANCHORING_POLL_INTERVAL', duration, `${Math.min(MINUTE, window)}ms`),
    leadMs: Math.floor(Math.min(MINUTE, window / 60) / SECOND) * SECOND,
    timeoutMs: read('ARWEAVE_TIMEOUT', duration, '20s'),
    gateways: read('ARWEAVE_GATEWAYS', listOf(httpUrl), ifLive(LIVE_GATEWAY)),
  }
  if (!anchors || settings.mode === 'OFF') return settings

  settings.wallet = optional('ARWEAVE_WALLET', walletJson) ?? read('ARWEAVE_WALLET_FILE', walletFile)
  if (settings.mode === 'DIRECT') {
    const rate = { ...dollars(1e-6), expected: 'the price of one AR in US dollars, rounded up, for the budget caps' }
    settings.usdPerAr = read('ARWEAVE_USD_PER_AR', rate)
  } else if (settings.mode === 'TURBO') {
    settings.turbo = {
      uploadUrl: read('TURBO_UPLOAD_URL', httpUrl, ifLive('https://upload.ardrive.io')),
      paymentUrl: read('TURBO_PAYMENT_URL', httpUrl, ifLive('https://payment.ardrive.io')),
      sdkFolder: optional('TURBO_SDK_FOLDER', matching(/./, 'a folder')),
    }
  }
  return settings
}
