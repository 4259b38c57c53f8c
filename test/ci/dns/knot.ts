// The authoritative side: a private root, a top-level domain, and three publishers' zones.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Stoppable } from '../../../infra/loops.ts'
import { freePorts, run, startDaemon } from './daemon.ts'

export const ZONES = { signed: 'signed.test', unsigned: 'unsigned.test', broken: 'broken.test' } as const

export type Knot = Stoppable & {
  port: number
  zones: string[]
  /** The root's DS record. */
  trustAnchor: string
  /** `data` is as in a zone file. */
  add(name: string, type: 'TXT' | 'CNAME', data: string): Promise<void>
}

const [ROOT, TLD] = ['.', 'test.']
const [UNSIGNED, BROKEN] = [`${ZONES.unsigned}.`, `${ZONES.broken}.`]
const PUBLISHERS = Object.values(ZONES).map((zone) => `${zone}.`)
const ALL = [ROOT, TLD, ...PUBLISHERS]
const CHILDREN: Record<string, string[]> = { [ROOT]: [TLD], [TLD]: PUBLISHERS }

/** It has no address, so no referral can lead a resolver anywhere. */
const NAME_SERVER = 'ns.invalid.'

const configuration = (folder: string, port: number, signed: string[]): string => `
server:
  rundir: "${folder}"
  listen: 127.0.0.1@${port}
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
log:
  - target: stderr
    any: info
database:
  storage: "${folder}"
policy:
  - id: given-keys
    manual: on
    single-type-signing: on
template:
  - id: default
    storage: "${folder}"
    file: "%s.zone"
    dnssec-policy: given-keys
zone:
${ALL.map((zone) => `  - domain: "${zone}"\n    dnssec-signing: ${signed.includes(zone) ? 'on' : 'off'}`).join('\n')}
`

/** Names the zone's real key, is in date, and does not verify. */
function brokenSignature(name: string, type: string, ttl: number, ds: string): string {
  const [keyTag, algorithm] = ds.split(/\s+/).slice(2)
  const now = Math.floor(Date.now() / 1000)
  const signature = Buffer.alloc(64, 1).toString('base64')
  return [type, algorithm, name.split('.').length, ttl, now + 86_400, now - 86_400, keyTag, BROKEN, signature].join(' ')
}

export async function startKnot(folder: string, ttl: number): Promise<Knot> {
  const [port = 0] = await freePorts(1)
  const file = join(folder, 'knot.conf')
  const signed = ALL.filter((zone) => zone !== UNSIGNED)
  writeFileSync(file, configuration(folder, port, signed))

  const ds = new Map<string, string>()
  for (const zone of signed) {
    // As on the Internet, the root signs with RSA and the zones below with ECDSA.
    const algorithm = zone === ROOT ? ['algorithm=8', 'size=2048'] : ['algorithm=13']
    await run('keymgr', ['-c', file, zone, 'generate', ...algorithm, 'ksk=yes', 'zsk=yes'])
    const digests = (await run('keymgr', ['-c', file, zone, 'ds'])).split('\n')
    ds.set(zone, digests.find((line) => / DS \d+ \d+ 2 /.test(line)) ?? '')
  }
  for (const zone of ALL) {
    const apex = [`$TTL 3600`, `${zone} SOA ${NAME_SERVER} hostmaster.invalid. 1 3600 600 86400 ${ttl}`]
    const children = CHILDREN[zone] ?? []
    const servers = [zone, ...children].map((name) => `${name} NS ${NAME_SERVER}`)
    const lines = [...apex, ...servers, ...children.flatMap((child) => ds.get(child) ?? [])]
    writeFileSync(join(folder, `${zone.slice(0, -1)}.zone`), `${lines.join('\n')}\n`)
  }

  const loaded = ALL.map((zone) => new RegExp(`\\[${zone.replaceAll('.', '\\.')}\\] loaded`))
  const daemon = await startDaemon('knotd', ['-c', file], [...loaded, /control, binding/])
  const control = (...args: string[]): Promise<string> => run('knotc', ['-c', file, ...args])
  try {
    // The broken zone keeps its valid keys and denials. From here on knot leaves its signatures to us.
    writeFileSync(
      file,
      configuration(
        folder,
        port,
        signed.filter((zone) => zone !== BROKEN),
      ),
    )
    await control('reload')
  } catch (error) {
    await daemon.stop()
    throw error
  }

  async function change(name: string, type: string, data: string): Promise<void> {
    const zone = PUBLISHERS.find((zone) => `.${name}.`.endsWith(`.${zone}`))
    if (!zone) throw new Error(`${name} is in none of ${PUBLISHERS.join(' ')}`)
    const set = (...record: string[]): Promise<string> => control('zone-set', zone, `${name}.`, String(ttl), ...record)
    await control('zone-begin', zone)
    try {
      await set(type, data)
      if (zone === BROKEN) await set('RRSIG', brokenSignature(name, type, ttl, ds.get(zone) ?? ''))
      await control('--blocking', 'zone-commit', zone)
    } catch (error) {
      await control('zone-abort', zone).catch(() => undefined)
      throw error
    }
  }

  // Knot allows one open transaction in a zone.
  let queue: Promise<unknown> = Promise.resolve()
  return {
    port,
    zones: ALL,
    trustAnchor: ds.get(ROOT) ?? '',
    add(name, type, data) {
      const done = queue.then(() => change(name, type, data))
      queue = done.catch(() => undefined)
      return done
    },
    stop: daemon.stop,
  }
}
