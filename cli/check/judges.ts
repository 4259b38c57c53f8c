// Where verdicts come from: the registry, or a local copy of it.
import {
  type CheckOptions,
  type CopyHeader,
  type Entry,
  openCopy,
  type Purpose,
} from '../../clients/typescript/index.ts'
import { readTrust } from '../../clients/typescript/trust.ts'
import { HOUR } from '../../core/time.ts'
import { OperatorError } from '../../infra/errors.ts'
import { LIVE_NETWORK } from '../../schemas/names.ts'
import { MAX_BULK_DOMAINS } from '../../schemas/requests.ts'
import { durationArgument } from '../arguments.ts'
import { type Connection, connect, pinnedKeys } from '../connection.ts'
import { readCopyFile } from '../copy-file.ts'
import type { Progress } from '../progress.ts'

export type Judge = {
  /** Whether this input would overfill the request that is being gathered. If not, it joins it. */
  overflows?(input: string): boolean
  judge(inputs: string[]): Promise<Entry[]>
  copy?: CopyHeader
}

export function onlineJudge(connection: Connection, options: CheckOptions, progress: Progress): Judge {
  const client = connect(connection, 'LAB', progress)
  const { gateway, network } = readTrust({ ...connection, key: pinnedKeys(connection) })
  if (!gateway)
    progress.note(
      `The network "${network}" has no default gateway, so opt-outs cannot be verified: set AKAEON_GATEWAY.`,
    )
  const checker = client.checker(options)
  const names = new Set<string>()
  return {
    overflows(input) {
      const name = checker.nameToAsk(input)
      if (name && !names.has(name) && names.size === MAX_BULK_DOMAINS) return true
      if (name) names.add(name)
      return false
    },
    judge: (inputs) => checker.check(inputs).finally(() => names.clear()),
  }
}

type OfflineOptions = Connection & { copy: string; maxAge: string }

export async function offlineJudge(
  options: OfflineOptions,
  purpose: Purpose | undefined,
  progress: Progress,
): Promise<Judge> {
  const maxAgeMs = durationArgument('--max-age', options.maxAge)
  const bytes = await readCopyFile(options.copy)
  if (!bytes) throw new OperatorError(`there is no local copy in ${options.copy}: run \`akaeon sync\``)
  const { header, check } = openCopy(bytes, { purpose })
  const { network, complete_through } = header.checkpoint
  const pinned = options.key && readTrust({ ...options, key: options.key })
  const wanted = options.network?.trim().toLowerCase() || LIVE_NETWORK
  const isOtherKey = pinned && !pinned.trustedKeys.some((key) => header.trusted_keys.includes(key))
  // With neither a key nor a network given, any copy will do.
  if (isOtherKey || (wanted !== network && (pinned || wanted !== LIVE_NETWORK))) {
    throw new OperatorError(
      `the local copy in ${options.copy} is of another key or network ("${network}") than the one given`,
    )
  }
  if (wanted !== network)
    progress.note(`Warning: the local copy is of the network "${network}", and knows no opt-out of the live registry.`)
  const ageMs = Date.now() - Date.parse(complete_through)
  if (ageMs > maxAgeMs) {
    progress.note(
      `Warning: the local copy is old. It lacks the opt-outs of the ${Math.round(ageMs / HOUR)} hours since ${complete_through}: run \`akaeon sync\`.`,
    )
  }
  return { copy: header, judge: async (inputs) => inputs.map(check) }
}
