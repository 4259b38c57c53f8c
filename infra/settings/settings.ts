// Every setting of a running registry. docs/operations.md lists them.
import ipaddr from 'ipaddr.js'
import type { Realm } from '../../schemas/records.ts'
import { APP, LIVE_NETWORK } from '../brand.ts'
import { parseResolver, type ResolverAddress } from '../dns/address.ts'
import { MASTER_KEY_BYTES } from '../keys/vault.ts'
import { type AnchoringSettings, readAnchoring } from './anchoring.ts'
import * as kinds from './reader.ts'
import { readSpp, type SppSettings } from './spp.ts'

export type AddressRange = ReturnType<typeof ipaddr.parseCIDR>
export type DnsSettings = {
  resolvers: ResolverAddress[]
  timeoutMs: number
  pollIntervalMs: number
  challengeTtlMs: number
}

/** What a mirror reads too. */
export type ListenerSettings = {
  host: string
  port: number
  publicUrl: string | undefined
  logLevel: string
  rateLimits: boolean
  trustedProxies: AddressRange[]
}

export type Settings = ListenerSettings & {
  realm: Realm
  /** Webhooks go to loopback addresses, and only there. No variable turns this on. */
  sandbox: boolean
  databaseUrl: string | undefined
  natsUrl: string | undefined
  natsReplicas: number
  masterKeys: Uint8Array[]
  metricsHost: string
  metricsPort: number | undefined
  degradedAfterMs: number
  maxBacklog: number
  webhookRetryMs: number
  webhookTimeoutMs: number
  batchIntervalMs: number
  checkpointIntervalMs: number
  archiveRecords: boolean
  mirrorUrls: string[]
  dns: DnsSettings
  anchoring: AnchoringSettings
  spp: SppSettings
}

export const masterKeys = kinds.listOf<Uint8Array>({
  expected: `${MASTER_KEY_BYTES} random bytes in base64 or hex, which \`akaeon init\` makes`,
  secret: true,
  parse(text) {
    if (/^[0-9a-f]{64}$/i.test(text)) return Buffer.from(text, 'hex')
    return /^[\w+/-]{43}=?$/.test(text) ? Buffer.from(text, 'base64') : undefined
  },
})

const ESCAPED = 'with any of / ? # % , in its password percent-encoded'

/** An unescaped password either breaks the URL or passes in part for its host, which error messages then print. */
function isServerUrl(text: string): boolean {
  try {
    const { username, password, pathname, search, hash } = new URL(text)
    decodeURIComponent(`${username}:${password}`)
    return !hash && !pathname.includes('@') && !/^[^=]*@/.test(search)
  } catch {
    return false
  }
}

export const databaseUrl: kinds.Kind<string> = {
  expected: `a postgres:// URL, ${ESCAPED}`,
  secret: true,
  parse(text) {
    // Postgres takes a list of hosts, and `URL` only one.
    const firstHostOnly = text.replace(/,[^/?@]*(?=[/?]|$)/, '')
    return /^postgres(ql)?:\/\/\S+$/.test(text) && isServerUrl(firstHostOnly) ? text : undefined
  },
}

const natsServers = kinds.listOf<string>({
  expected: `a nats:// or tls:// URL, ${ESCAPED}`,
  secret: true,
  parse(text) {
    const url = text.includes('://') ? text : `nats://${text}`
    return /^(nats|tls):\/\/./.test(url) && isServerUrl(url) ? url : undefined
  },
})
export const natsUrl: kinds.Kind<string> = { ...natsServers, parse: (text) => natsServers.parse(text)?.join(',') }

export const network = kinds.matching(/^[a-z][a-z0-9-]{0,31}$/, 'a short lowercase name, such as arweave or staging')
const logLevel = kinds.oneOf('trace', 'debug', 'info', 'warn', 'error', 'silent')

const resolvers = kinds.listOf({ expected: 'host:port, tcp://host:port or tls://host', parse: parseResolver })
const hostName = kinds.matching(/^[\w.:-]+$/, 'a host name or an IP address')

const addressRanges = kinds.listOf<AddressRange>({
  expected: 'an IP address or a range such as 10.0.0.0/8',
  parse(text) {
    const range = text.includes('/') ? text : `${text}/${text.includes(':') ? 128 : 32}`
    return ipaddr.isValidCIDR(range) ? ipaddr.parseCIDR(range) : undefined
  },
})

export const readListener = ({ read, optional }: kinds.Reader): ListenerSettings => ({
  host: read('HOST', hostName, '127.0.0.1'),
  port: read('PORT', kinds.port, '8080'),
  publicUrl: optional('PUBLIC_URL', kinds.httpUrl),
  logLevel: read('LOG_LEVEL', logLevel, 'info'),
  rateLimits: read('RATE_LIMITS', kinds.toggle, 'on'),
  trustedProxies: optional('TRUSTED_PROXIES', addressRanges) ?? [],
})

const MIN_RESOLVERS = 3

function readDns({ read, complain }: kinds.Reader, sandbox: boolean): DnsSettings {
  const list = read('DNS_RESOLVERS', resolvers, 'tls://1.1.1.1,tls://8.8.8.8,tls://9.9.9.9')
  // One server under two transports is still one opinion.
  const distinct = new Set(list?.map(({ host, port }) => (port === 53 || port === 853 ? host : `${host}:${port}`))).size
  if (list && !sandbox && distinct < MIN_RESOLVERS) {
    complain(`DNS_RESOLVERS must name at least ${MIN_RESOLVERS} different resolvers, and names ${distinct}`)
  }
  return {
    resolvers: list,
    timeoutMs: read('DNS_TIMEOUT', kinds.duration, '4s'),
    pollIntervalMs: read('DNS_POLL_INTERVAL', kinds.duration, '60s'),
    challengeTtlMs: read('CHALLENGE_TTL', kinds.duration, '24h'),
  }
}

/** Throws one OperatorError that names every bad or missing setting. */
export function readSettings(env: kinds.Environment, use: { anchors: boolean; sandbox: boolean }): Settings {
  const reader = kinds.createReader(env)
  const { read, optional } = reader
  const realm = { app: APP, network: read('NETWORK', network, LIVE_NETWORK) }
  const batchIntervalMs = read('BATCH_INTERVAL', kinds.duration, '1h')
  const settings: Settings = {
    realm,
    sandbox: use.sandbox,
    databaseUrl: optional('DATABASE_URL', databaseUrl),
    natsUrl: optional('NATS_URL', natsUrl),
    natsReplicas: read('NATS_REPLICAS', kinds.integer(1, 5), '1'),
    masterKeys: read('MASTER_KEY', masterKeys),
    ...readListener(reader),
    metricsHost: read('METRICS_HOST', hostName, '127.0.0.1'),
    metricsPort: optional('METRICS_PORT', kinds.port),
    degradedAfterMs: read('DEGRADED_AFTER', kinds.duration, '10m'),
    maxBacklog: read('MAX_BACKLOG', kinds.integer(1, 100_000_000), '100000'),
    webhookRetryMs: read('WEBHOOK_RETRY_INTERVAL', kinds.duration, '10s'),
    webhookTimeoutMs: read('WEBHOOK_TIMEOUT', kinds.duration, '10s'),
    batchIntervalMs,
    checkpointIntervalMs: read('CHECKPOINT_INTERVAL', kinds.duration, '24h'),
    archiveRecords: read('ARCHIVE_RECORDS', kinds.toggle, 'off'),
    mirrorUrls: optional('MIRROR_URLS', kinds.listOf(kinds.httpUrl)) ?? [],
    dns: readDns(reader, use.sandbox),
    anchoring: readAnchoring(reader, { live: realm.network === LIVE_NETWORK, anchors: use.anchors, batchIntervalMs }),
    spp: readSpp(reader),
  }
  reader.finish()
  return settings
}
