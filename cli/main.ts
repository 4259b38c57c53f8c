import { CommanderError } from 'commander'
import { RegistryError, UsageError } from '../clients/typescript/errors.ts'
import { Finding } from '../core/verify/report.ts'
import { describeError, OperatorError } from '../infra/errors.ts'
import { isTransient } from '../infra/postgres/transient.ts'
import { plain } from './output.ts'
import { program } from './program.ts'

/** For these, 1 is a verdict on the evidence or the input. Whatever else goes wrong is "could not tell". */
const VERDICT_COMMANDS = ['verify', 'audit', 'monitor', 'check', 'sync', 'optout', 'apply']

function explain(error: unknown): string | undefined {
  if (error instanceof OperatorError || error instanceof UsageError) return error.message
  if (error instanceof RegistryError || error instanceof Finding) return `${error.code}: ${error.message}`
  return isTransient(error) ? `the database is not answering: ${describeError(error)}` : undefined
}

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  const message = explain(error)
  console.error(
    message ? `akaeon: ${message.split('\n').map(plain).join('\n')}` : error instanceof Error ? error.stack : error,
  )
  const command = process.argv[2] ?? ''
  const isForged = error instanceof Finding && error.verdict === 'invalid'
  const isRefused = command === 'optout' && error instanceof RegistryError && !error.isTemporary
  return VERDICT_COMMANDS.includes(command) && !isForged && !isRefused ? 2 : 1
}

// A reader that has gone, as after `| head`, is no reason to crash.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined)

await program()
  .parseAsync(process.argv)
  .catch((error) => {
    process.exitCode = exitCodeFor(error)
  })

// Idle connections would keep the process alive for a while. Leave once the output is written.
process.stdout.write('', () => process.stderr.write('', () => process.exit()))
