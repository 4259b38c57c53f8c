import { mkdir } from 'node:fs/promises'
import { dirname } from 'node:path'
import { utf8 } from '../../core/bytes.ts'
import { tryParseJson } from '../../core/json.ts'
import {
  monitor as inspect,
  type MonitorMemory,
  type MonitorReport,
  monitorMemory,
} from '../../core/monitor/monitor.ts'
import { toTimestamp } from '../../core/time.ts'
import { OperatorError } from '../../infra/errors.ts'
import { readIfPresent, writeAtomically } from '../../infra/files.ts'
import { fetchFrom, stageCopy } from '../../infra/transparency/log-files.ts'
import { domainArgument, durationArgument, urlArgument } from '../arguments.ts'
import { aligned, plain, print } from '../output.ts'
import { EXIT_CODES, onlineTrust, type TrustOptions } from '../trust.ts'

type Options = TrustOptions & {
  url?: string
  logUrl?: string
  state: string
  domain?: string[]
  save?: string
  maxAge: string
  json?: boolean
}

async function recall(file: string): Promise<MonitorMemory | undefined> {
  const text = await readIfPresent(file)
  const memory = text === undefined ? undefined : monitorMemory.safeParse(tryParseJson(utf8(text))).data
  if (text !== undefined && !memory) throw new OperatorError(`${file} is not a monitor's state: it is left as it is`)
  return memory
}

function reportLines({
  verdict,
  problems,
  log,
  complete_through,
  checkpoints,
  batches,
  records,
}: MonitorReport): string[] {
  const sightings = records.map(({ log_index, is_new, record }) => {
    const what = record.type === 'domain_optout' ? record.policy : `withdrawal of ${record.withdraws_submission_id}`
    return [
      is_new ? 'NEW' : '',
      log_index,
      record.domain,
      what,
      `scope ${record.scope}`,
      record.dns_verified_at,
      `account ${record.publisher_account_id}`,
    ]
  })
  return [
    ...(log ? [`${log.origin}: ${log.size} records`] : []),
    `${batches} batches and ${checkpoints} checkpoints on Arweave${complete_through ? `, complete through ${complete_through}` : ''}`,
    ...aligned(sightings, '  '),
    ...problems.flatMap(({ verdict, code, detail, evidence = [] }) => [
      `${verdict === 'invalid' ? 'FAIL' : '??  '} ${code}: ${detail}`,
      ...evidence.map((signed) => `  evidence: ${JSON.stringify(signed)}`),
    ]),
    verdict,
  ].map(plain)
}

export async function monitor(options: Options): Promise<number> {
  if (Boolean(options.url) === Boolean(options.logUrl))
    throw new OperatorError('give --url for a registry or a mirror, or --log-url for a copy of its log')
  const logUrl = options.logUrl
    ? urlArgument('--log-url', options.logUrl)
    : `${urlArgument('--url', options.url ?? '')}/v1/public/log`
  const copy = options.save ? stageCopy(options.save) : undefined
  try {
    const { memory, ...report } = await inspect({
      ...onlineTrust(options),
      files: { fetch: fetchFrom(logUrl), keep: copy?.keep },
      maxCheckpointAgeMs: durationArgument('--max-age', options.maxAge),
      now: toTimestamp(Date.now()),
      memory: await recall(options.state),
      domains: options.domain?.map(domainArgument),
    })
    print(...(options.json ? [JSON.stringify(report)] : reportLines(report)))
    if (memory) {
      if (report.verdict === 'valid') await copy?.publish(utf8(memory.note))
      await mkdir(dirname(options.state), { recursive: true })
      await writeAtomically(options.state, JSON.stringify(memory))
    }
    return EXIT_CODES[report.verdict]
  } finally {
    await copy?.discard()
  }
}
