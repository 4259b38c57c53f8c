// The commands of labs and publishers.
import { type Command, Option } from 'commander'
import { lazy, orEnvironment, withTrust } from './flags.ts'
import { COPY_FOLDER } from './folders.ts'

const optout = () => import('./commands/optout.ts')

const connected = (parent: Command, usage: string, description: string, options = {}): Command =>
  withTrust(parent.command(usage, options).description(description), 'optional')
    .addOption(orEnvironment('--url <url>', 'the registry', 'AKAEON_URL'))
    .option('--json', 'print JSON')

const oneOf = (flags: string, description: string, words: string[]): Option => {
  const option = new Option(flags, description).choices(words).default(words[0])
  const parse = option.parseArg as (word: string, previous: string) => string
  return option.argParser((word: string, previous: string) => parse(word.trim().toLowerCase(), previous))
}

const withTerms = (command: Command, note = ''): Command =>
  command
    .addOption(
      oneOf('--policy <policy>', `what is refused${note}`, [
        'no-training',
        'no-training-commercial',
        'no-training-generative',
      ]),
    )
    .addOption(
      oneOf('--scope <scope>', `the name and all below it, or that host alone${note}`, ['domain', 'subdomain']),
    )

const copyFolder = (): Option => orEnvironment('--copy <folder>', 'the local copy', 'AKAEON_COPY', COPY_FOLDER)
const COLUMN_FLAG = ['--column <name>', 'the column or JSON field with the domains, by name or number'] as const

const CHECK_HELP = `
The list can be plain lines, CSV, TSV or JSON Lines, gzipped or not. Online, it needs a lab's token in AKAEON_TOKEN.
Verdicts: opted_out, no_record, undetermined, invalid. "no_record" is no permission: it says only what this registry holds.
Exit code: 0 all entries got one of the first two, 1 some are invalid, 2 some are undetermined or the run failed.

Examples:
  akaeon check domains.csv --audit-log audit.jsonl
  akaeon sync && akaeon check --offline crawl.jsonl.gz --keep - > kept.jsonl`

function addLab(root: Command): void {
  connected(root, 'check [file]', 'give a verdict for each domain or URL in a list, or on standard input')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .option(...COLUMN_FLAG)
    .option(
      '--purpose <words>',
      'commercial, generative, both with a comma, or neither (default: every policy applies)',
    )
    .option('--output <file>', 'write the verdicts here')
    .option(
      '--keep <file>',
      'write the rows with no record here, as they came; "-" prints them in place of the verdicts',
    )
    .option('--audit-log <file>', 'append every reply, verbatim and hash-chained')
    .option('--run-id <text>', "the audit log's training_run_id")
    .option('--policy-version <text>', "the audit log's policy_version")
    .option('--resume <file>', 'note the progress here, and go on from it when run again')
    .option('--proof', 'have each answer proved complete, as --purpose also does')
    .addOption(
      oneOf('--on-degraded <policy>', 'say undetermined, stop the run, or take answers that still verify', [
        'closed',
        'defer',
        'proceed',
      ]),
    )
    .option('--offline', 'use the local copy, with no token and no network')
    .addOption(copyFolder())
    .option('--max-age <duration>', 'warn if the local copy is older', '26h')
    .addHelpText('after', CHECK_HELP)
    .action(lazy(() => import('./commands/check.ts'), 'check'))
  connected(root, 'sync', 'bring a local copy of the registry up to its newest anchored checkpoint; it needs no token')
    .addOption(copyFolder())
    .option('--no-records', "keep only what a check needs, without the log's files")
    .option('--max-age <duration>', 'refuse a checkpoint that is older', '26h')
    .addHelpText(
      'after',
      '\nExit code: 0 the copy is up to date, 1 the server sent something forged, 2 could not sync.',
    )
    .action(lazy(() => import('./commands/sync.ts'), 'sync'))
}

const following = (command: Command): Command =>
  command
    .option('--timeout <duration>', 'how long to wait', '26h')
    .option('--receipt <file>', 'where to save the anchored bundle (default: DOMAIN-ID.json)')
    .addHelpText('after', '\nExit code: 0 done, 1 refused, expired or failed, 2 not finished yet or could not tell.')

const NO_WAIT_FLAG = ['--no-wait', 'show the TXT record and exit'] as const

function addPublisher(root: Command): void {
  const group = root
    .command('optout')
    .description("submit, follow and withdraw opt-outs, with a publisher's token in AKAEON_TOKEN")
  following(
    withTerms(
      connected(group, 'submit <domain>', 'opt out, wait for the anchor and save the receipt', { isDefault: true }),
    ),
  )
    .option('--effective-from <time>', 'a date or time to record')
    .option('--webhook-url <url>', 'is sent the anchored bundle')
    .option(...NO_WAIT_FLAG)
    .action(lazy(optout, 'submit'))
  following(connected(group, 'wait <id>', 'go on waiting for a submission, and save its receipt')).action(
    lazy(optout, 'wait'),
  )
  following(connected(group, 'withdraw <id-or-domain>', 'withdraw an opt-out, through a new TXT record'))
    .option('--reason <text>', 'for your own records')
    .option(...NO_WAIT_FLAG)
    .action(lazy(optout, 'withdraw'))
  connected(group, 'list [domain]', "list the account's submissions").action(lazy(optout, 'list'))

  withTerms(
    connected(root, 'apply <file>', "make an account's opt-outs match a list of domain, scope and policy"),
    ', where a row does not say',
  )
    .option(...COLUMN_FLAG)
    .option('--dry-run', 'only show the plan')
    .option('--withdraw', 'also withdraw what the list does not have')
    .addHelpText(
      'after',
      "\nIt needs a publisher's token in AKAEON_TOKEN, and prints the TXT records as lines of a zone file.\nExit code: 0 done, 1 some rows were refused, 2 the run failed.",
    )
    .action(lazy(() => import('./commands/apply.ts'), 'apply'))
}

export function addToolkit(root: Command): void {
  addLab(root)
  addPublisher(root)
}
