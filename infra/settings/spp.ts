// The settings of the SPP content registry.
import * as kinds from './reader.ts'

export type SppSettings = {
  enabled: boolean
  name: string
  /** The first is the preferred one. */
  specVersions: string[]
  reconstructors: string[]
  headIntervalMs: number
  recheckIntervalMs: number
  peerIntervalMs: number
  fetchTimeoutMs: number
}

const name = kinds.matching(/^.{1,200}$/, 'a name of up to 200 characters')
const versions = kinds.listOf(kinds.matching(/^\d+\.\d+\.\d+(-[\w.-]+)?$/, 'a version such as 0.4.0'))
const dids = kinds.listOf(kinds.matching(/^did:(key|web):[\w.:%-]+$/, 'a did:key or a did:web'))

export const readSpp = ({ read, optional }: kinds.Reader): SppSettings => ({
  enabled: read('SPP_ENABLED', kinds.toggle, 'off'),
  name: read('SPP_NAME', name, 'Akaeon Registry'),
  specVersions: read('SPP_SPEC_VERSIONS', versions, '0.4.0'),
  reconstructors: optional('SPP_RECONSTRUCTORS', dids) ?? [],
  headIntervalMs: read('SPP_HEAD_INTERVAL', kinds.duration, '1h'),
  recheckIntervalMs: read('SPP_RECHECK_INTERVAL', kinds.duration, '24h'),
  peerIntervalMs: read('SPP_PEER_INTERVAL', kinds.duration, '5m'),
  fetchTimeoutMs: read('SPP_FETCH_TIMEOUT', kinds.duration, '4s'),
})
