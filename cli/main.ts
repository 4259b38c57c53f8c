import { CommanderError } from 'commander'
import { describeError, OperatorError } from '../infra/errors.ts'
import { isTransient } from '../infra/postgres/transient.ts'
import { plain } from './output.ts'
import { program } from './program.ts'

/** For these, 1 is a verdict on the evidence. Whatever else goes wrong is "could not tell". */
const VERDICT_COMMANDS = ['verify', 'audit', 'monitor']

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  if (error instanceof OperatorError) console.error(`akaeon: ${error.message.split('\n').map(plain).join('\n')}`)
  else if (isTransient(error)) console.error(`akaeon: the database is not answering: ${describeError(error)}`)
  else console.error(error instanceof Error ? error.stack : error)
  return VERDICT_COMMANDS.includes(process.argv[2] ?? '') ? 2 : 1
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
