// What the declarations of commands have in common.
import { type Command, Option } from 'commander'
import { LIVE_GATEWAY, LIVE_NETWORK } from '../infra/brand.ts'

/** An action from a module that is imported on use. A number that it returns is the exit code. */
export const lazy =
  <Name extends string>(load: () => Promise<Record<NoInfer<Name>, (...args: never[]) => unknown>>, name: Name) =>
  async (...args: unknown[]): Promise<void> => {
    const result = await (await load())[name](...(args as never[]))
    if (typeof result === 'number') process.exitCode = result
  }

export const SETTINGS_FLAG = [
  '--settings <file>',
  'a file of NAME=value lines (default: akaeon.env, if there is one)',
] as const

/** A command that works on a registry's database. */
export const operate = (parent: Command, usage: string, description: string): Command =>
  parent
    .command(usage)
    .description(description)
    .option('--data <folder>', "the registry's data folder, when DATABASE_URL does not name its database")
    .option(...SETTINGS_FLAG)
    .option('--json', 'print JSON')

export const repeatable = (value: string, all: string[] = []): string[] => [...all, value]

const fromEnvironment = (name: string): string | undefined => process.env[name]?.trim() || undefined

/** An empty variable counts as unset, and its value stays out of --help. */
export const orEnvironment = (flags: string, description: string, name: string, fallback?: string): Option =>
  new Option(flags, description).default(fromEnvironment(name) ?? fallback, fallback ? `${name}, or ${fallback}` : name)

export function withTrust(command: Command, key: 'required' | 'optional' = 'required'): Command {
  const pinned = fromEnvironment('AKAEON_KEY')?.split(/[\s,]+/)
  const keys = new Option('--key <base64>', "the registry's public key, from a source you trust (repeatable)")
    .default(pinned, 'AKAEON_KEY')
    .argParser((value, all?: string[]) => repeatable(value, all === pinned ? [] : all))
  return command
    .addOption(keys.makeOptionMandatory(key === 'required'))
    .addOption(
      orEnvironment(
        '--gateway <url>',
        `an Arweave gateway; on the live network, ${LIVE_GATEWAY} if none is named`,
        'AKAEON_GATEWAY',
      ),
    )
    .addOption(
      orEnvironment('--network <name>', 'the network that the records must name', 'AKAEON_NETWORK', LIVE_NETWORK),
    )
}
