// The commands under `akaeon spp`.
import type { Command } from 'commander'
import { lazy, operate, orEnvironment, repeatable, withTrust } from '../flags.ts'

const publisher = () => import('./publisher.ts')
const reader = () => import('./reader.ts')
const operator = () => import('./operator.ts')

const identified = (command: Command): Command =>
  command.addOption(
    orEnvironment('--identity <file>', "the publisher's private key", 'AKAEON_SPP_IDENTITY', 'spp-key.json'),
  )

const connected = (command: Command): Command =>
  command.addOption(orEnvironment('--url <url>', 'the registry', 'AKAEON_URL')).option('--json', 'print JSON')

const VERDICTS = '\nExit code: 0 valid, 1 invalid, 2 could not tell.'

function addPublisher(spp: Command): void {
  const signing = (usage: string, description: string) => identified(spp.command(usage).description(description))
  signing('key', 'make a private key, and print its DID')
    .option('--did <did>', 'sign as this did:web (default: the did:key)')
    .option('--json', 'print JSON')
    .action(lazy(publisher, 'key'))
  connected(signing('site <host>', 'print the TXT record and the well-known file that a claim needs'))
    .option('--name <name>', "the publisher's name (default: the host)")
    .option('--scope <path>', 'a path, or a prefix ending in "*" (repeatable; default: /*)', repeatable)
    .option('--auto-adopt', 'adopt every reconstruction in scope')
    .option('--no-indexing', 'keep artifacts out of search')
    .option('--no-crawling', 'keep artifacts out of harvests')
    .option('--no-profiling', 'refuse behavioural analysis')
    .option('--retention <duration>', 'have artifacts deleted after this, as in P90D')
    .option('--revoke <key>', 'declare an earlier public key stolen (repeatable)', repeatable)
    .option('--sandbox', 'also publish them, in the sandbox at --url')
    .action(lazy(publisher, 'site'))
  connected(signing('claim <host>', 'claim a host, or have its record and files read again')).action(
    lazy(publisher, 'claim'),
  )
  signing('sign <file>', 'hash and sign an artifact, and print it').action(lazy(publisher, 'sign'))
  connected(signing('publish <files...>', 'submit artifacts, signing any that are not signed')).action(
    lazy(publisher, 'publish'),
  )
  connected(signing('adopt [hashes...]', 'adopt reconstructions'))
    .option('--manifest <url>', 'a hosted list of hashes, in place of them')
    .action(lazy(publisher, 'adopt'))
  connected(signing('delete <id>', 'delete an artifact for good, and print the notice with its receipt')).action(
    lazy(publisher, 'remove'),
  )
  connected(spp.command('relay <notice>').description('hand a deletion notice to a registry')).action(
    lazy(publisher, 'relay'),
  )
}

function addReader(spp: Command): void {
  const verifying = (usage: string, description: string) =>
    withTrust(connected(spp.command(usage).description(description))).addHelpText('after', VERDICTS)
  verifying('verify <id-or-file>', 'check an artifact or a deletion notice against its signatures, the log and Arweave')
    .option('--publisher-key <key>', 'the key that must have signed the artifact')
    .action(lazy(reader, 'verify'))
  verifying('audit <file>', 'keep a verified copy of the log, and check that the log still extends it').action(
    lazy(reader, 'audit'),
  )
}

function addOperator(spp: Command): void {
  const peers = spp.command('peers').description('manage the registries that this one federates with')
  operate(peers, 'add <url>', 'list a peer, or change its keys, and pull from it')
    .requiredOption('--key <base64>', "the peer's public key, from its operator (repeatable)", repeatable)
    .option('--agreement <reference>', 'where the agreement between the two operators is kept')
    .action(lazy(operator, 'addPeer'))
  operate(peers, 'list', 'list them, with how the last pull went').action(lazy(operator, 'listPeers'))
  operate(peers, 'remove <url>', 'stop federating with one').action(lazy(operator, 'removePeer'))

  const log = spp.command('log').description('look after the transparency log')
  operate(log, 'status', 'show its size, its newest head, and why it is halted if it is').action(
    lazy(operator, 'status'),
  )
  operate(log, 'fill <file>', 'lift a halt with a copy from `akaeon spp audit`').action(lazy(operator, 'fill'))
  operate(log, 'restart', 'lift a halt by giving up the lost entries, in public')
    .option('--confirm <network>', "the registry's network, to show that you mean it")
    .action(lazy(operator, 'restart'))
}

export function addSpp(root: Command): void {
  const spp = root.command('spp').description('publish to, check and operate the SPP content registry')
  for (const add of [addPublisher, addReader, addOperator]) add(spp)
}
