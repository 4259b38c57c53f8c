import { createReadStream } from 'node:fs'
import { JsonError, parseJson } from '../../core/json.ts'
import { createVerifier } from '../../core/verify/verifier.ts'
import { describeError, OperatorError } from '../../infra/errors.ts'
import { readLimited } from '../../infra/http.ts'
import { domainArgument, durationArgument } from '../arguments.ts'
import { print } from '../output.ts'
import { reportLines } from '../report.ts'
import { EXIT_CODES, type TrustOptions, trustFrom } from '../trust.ts'

type Options = TrustOptions & { domain?: string; requireProof?: boolean; maxAge: string; json?: boolean }

const MAX_FILE_BYTES = 64 * 1024 * 1024

async function readEvidence(file: string): Promise<unknown> {
  try {
    return parseJson(await readLimited(file === '-' ? process.stdin : createReadStream(file), MAX_FILE_BYTES))
  } catch (error) {
    throw new OperatorError(
      `${error instanceof JsonError ? 'cannot understand' : 'cannot read'} ${file}: ${describeError(error)}`,
    )
  }
}

export async function verify(file: string, options: Options): Promise<number> {
  const domain = options.domain === undefined ? undefined : domainArgument(options.domain)
  const maxCheckpointAgeMs = durationArgument('--max-age', options.maxAge)
  const verifier = createVerifier({ ...trustFrom(options), requireProof: options.requireProof, maxCheckpointAgeMs })
  const report = await verifier.verify(await readEvidence(file), { domain })
  print(...(options.json ? [JSON.stringify(report)] : reportLines(report)))
  return EXIT_CODES[report.verdict]
}
