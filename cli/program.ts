// Every command and flag. Each command's code is loaded only when it runs, so that `verify` starts no database driver.
import { Command, Option } from 'commander'
import { LIVE_NETWORK } from '../infra/brand.ts'
import { lazy, operate, repeatable, SETTINGS_FLAG, withTrust } from './flags.ts'
import { MIRROR_FOLDER, MONITOR_STATE_FILE, SANDBOX_FOLDER, SERVE_FOLDER } from './folders.ts'
import { ROLES } from './role-names.ts'
import { addSpp } from './spp/program.ts'
import { addToolkit } from './toolkit.ts'

const accounts = () => import('./commands/accounts.ts')
const keys = () => import('./commands/keys.ts')
const operations = () => import('./commands/operations.ts')

function addServices(root: Command): void {
  root
    .command('sandbox')
    .description('run the whole registry on loopback, with its own database, NATS, DNS and Arweave gateway')
    .option('--data <folder>', 'where it keeps everything', SANDBOX_FOLDER)
    .option('--port <n>', "the API's port; 0 picks a free one", '8080')
    .option('--json', 'skip the demonstration, and print one line of JSON once ready')
    .option('--test-domains', "register 100 opted-out domains for a lab's smoke test")
    .action(lazy(() => import('./commands/sandbox.ts'), 'sandbox'))
  root
    .command('serve')
    .description('run the real registry, or some of its roles')
    .option('--only <roles>', `comma-separated, from: ${ROLES.join(', ')}`)
    .option('--port <n>', "the API's port (default: PORT, or 8080)")
    .option(
      '--data <folder>',
      `for the embedded servers, where DATABASE_URL or NATS_URL is unset (default: ${SERVE_FOLDER})`,
    )
    .option(...SETTINGS_FLAG)
    .option('--sandbox', "with NETWORK=sandbox: reach publishers' servers on loopback, and nowhere else")
    .action(lazy(() => import('./commands/serve.ts'), 'serve'))
  withTrust(root.command('verify <file>'))
    .description('check a lookup reply, a bundle or an audit log ("-" for standard input), with no registry running')
    .option('--domain <name>', 'the name or URL that the evidence must answer for')
    .option('--head <hash>', 'a row_sha256 that the audit log must contain')
    .option('--require-proof', 'refuse a reply that does not prove itself complete')
    .option('--max-age <duration>', 'how long before the lookup its checkpoint may end', '26h')
    .option('--json', 'print the report as JSON')
    .addHelpText('after', '\nExit code: 0 valid, 1 invalid, 2 could not tell.')
    .action(lazy(() => import('./commands/verify.ts'), 'verify'))
  operate(root, 'init', 'make the master key, signing key and wallet of a new deployment')
    .option(
      '--network <name>',
      `any name but ${LIVE_NETWORK} makes a test deployment (default: NETWORK, or ${LIVE_NETWORK})`,
    )
    .action(lazy(() => import('./commands/init.ts'), 'init'))
}

function addTransparency(root: Command): void {
  withTrust(root.command('mirror'))
    .description("follow a registry's feed, verify all of it, and serve the public routes read-only")
    .requiredOption('--from <url>', "a registry's or mirror's URL, or nats://feed:password@host")
    .option('--data <folder>', `for an embedded database, in place of DATABASE_URL (default: ${MIRROR_FOLDER})`)
    .option('--port <n>', 'the port to serve on (default: PORT, or 8080)')
    .option('--interval <duration>', 'between looks at the feed', '5s')
    .option('--once', 'copy what there is and exit, serving nothing')
    .action(lazy(() => import('./commands/mirror.ts'), 'mirror'))
  withTrust(root.command('monitor'))
    .description('replay the log as an outsider, and compare it with Arweave and with the last run')
    .option('--url <url>', 'a registry or a mirror')
    .option('--log-url <url>', "a plain copy of the log's files")
    .option('--state <file>', 'where it remembers the last checkpoint', MONITOR_STATE_FILE)
    .option(
      '--domain <name>',
      'list the records for this name, those below it and those that cover it (repeatable)',
      repeatable,
    )
    .option('--save <folder>', 'write the verified checkpoint and tiles here, for a file server')
    .option('--max-age <duration>', 'how old the newest checkpoint may be', '26h')
    .option('--json', 'print the report as JSON')
    .addHelpText('after', '\nExit code: 0 all agrees, 1 the registry is at fault, 2 could not tell.')
    .action(lazy(() => import('./commands/monitor.ts'), 'monitor'))
  withTrust(
    operate(root, 'restore', 'rebuild the public records in an empty database, or bring an old backup up to date'),
  )
    .option('--from <url>', 'a mirror; without one, the records must have been archived on Arweave')
    .option('--keys <file>', 'the signing keys, from `akaeon keys backup`')
    .option('--abandon <tx>', 'give up an anchored batch whose records exist nowhere (repeatable)', repeatable)
    .action(lazy(() => import('./commands/restore.ts'), 'restore'))
}

function addAccounts(root: Command): void {
  const account = root.command('accounts').description('manage publishers and labs')
  operate(account, 'create', 'create an account, with an admin token and a webhook secret')
    .addOption(new Option('--role <role>', 'what the account is').choices(['publisher', 'lab']).makeOptionMandatory())
    .option('--name <name>', 'the organisation')
    .option('--email <address>', 'its contact address')
    .action(lazy(accounts, 'create'))
  operate(account, 'list', 'list the accounts').action(lazy(accounts, 'list'))
  operate(account, 'revoke <account>', "revoke all of an account's tokens").action(lazy(accounts, 'revoke'))
  operate(account, 'limits <account> [limits...]', 'show or change rate limits, as in lookup=500/s submit=10000/day')
    .option('--reset', 'go back to the defaults first')
    .action(lazy(accounts, 'limits'))
  operate(account, 'move <submission>', 'hand an opt-out to another account, as when a domain is sold')
    .requiredOption('--to <account>', 'the new owner')
    .action(lazy(accounts, 'move'))
  operate(account, 'erase <account>', 'erase the link from an account to a person').action(lazy(accounts, 'erase'))

  const token = root.command('tokens').description('manage bearer tokens')
  operate(token, 'create <account>', 'issue another token')
    .option('--admin', 'let it rotate itself and the webhook secret')
    .action(lazy(accounts, 'createToken'))
  operate(token, 'list [account]', 'list tokens by their ids').action(lazy(accounts, 'listTokens'))
  operate(token, 'revoke <token>', 'revoke a token, given its id').action(lazy(accounts, 'revokeToken'))
}

function addGovernance(root: Command): void {
  const key = root.command('keys').description('manage the signing key, the wallets and the master key')
  operate(key, 'list', 'list the signing keys').action(lazy(keys, 'list'))
  operate(key, 'rotate', 'replace the signing key, with no downtime')
    .option('--compromised', 'declare the present key stolen, and re-attest what it signed')
    .option('--since <time>', 'when it may have been stolen (default: now)')
    .option('--wallet <file>', 'also list this wallet, because the present one is lost')
    .action(lazy(keys, 'rotate'))
  operate(key, 'add-wallet <file>', 'list another wallet in the key catalog; a missing file is created').action(
    lazy(keys, 'addWallet'),
  )
  operate(key, 'backup <file>', 'save the sealed signing keys, for `akaeon restore --keys`').action(
    lazy(keys, 'backup'),
  )
  key.command('new-master').description('print a new master key').action(lazy(keys, 'printNewMasterKey'))
  operate(key, 'reseal', 'seal every stored secret with the first key in MASTER_KEY').action(lazy(keys, 'reseal'))

  operate(root, 'audit', 'recompute every root in a period from the served records, and anchor a report')
    .option('--from <time>', 'the start of the period (default: that of the quarter)')
    .option('--to <time>', 'its end (default: now)')
    .option('--no-anchor', 'only print the findings')
    .addHelpText('after', '\nExit code: 0 all roots match, 1 some do not, 2 could not tell.')
    .action(lazy(operations, 'audit'))
  operate(root, 'wind-down', 'end the registry: anchor a list of every batch, then close and erase the signing key')
    .option('--confirm <network>', "the registry's network, to show that you mean it")
    .action(lazy(keys, 'windDown'))
}

function addOperations(root: Command): void {
  operate(root, 'status', 'show what the registry is doing, and what waits for what').action(lazy(operations, 'status'))
  const anchoring = root.command('anchoring').description('control anchoring in every process, with no restart')
  operate(anchoring, 'pause', 'stop signing and sending')
    .option('--reason <text>', 'shown to publishers and the public', 'by the operator')
    .action(lazy(operations, 'pause'))
  operate(anchoring, 'resume', 'drain the backlog, in order').action(lazy(operations, 'resume'))
  operate(
    anchoring,
    'resign <batch>',
    'sign a batch or statement that is stuck at Turbo anew, at the risk of paying twice',
  ).action(lazy(operations, 'resign'))
  const batch = root.command('batch').description('control the open batch')
  operate(batch, 'close', 'close it now').action(lazy(operations, 'closeBatch'))
  const view = root.command('view').description('control the lookup view')
  operate(view, 'rebuild', 'empty it, and have the projector fill it again').action(lazy(operations, 'rebuildView'))
  const letters = root.command('dead-letters').description('messages that could not be processed')
  operate(letters, 'list', 'list them').action(lazy(operations, 'listDeadLetters'))
  operate(letters, 'replay [ids...]', 'put them back to work')
    .option('--all', 'all of them')
    .action(lazy(operations, 'replayDeadLetters'))
}

export function program(): Command {
  const root = new Command('akaeon')
    .description('The Akaeon Registry: signed, publicly anchored opt-outs from AI training.')
    .exitOverride()
  for (const add of [addServices, addToolkit, addSpp, addTransparency, addAccounts, addGovernance, addOperations])
    add(root)
  return root
}
