// One record in plain words.
import { html } from 'hono/html'
import type { Bundle } from '../../../schemas/evidence.ts'
import { code, facts, type Html, number, POLICIES, SCOPES, time } from './words.ts'

export function statement({ canonical_record: record, anchor }: Bundle): Html {
  const what = html`content from <strong>${record.domain}</strong> ${SCOPES[record.scope]}${record.scope === 'subdomain' && ','}`
  const { use } = POLICIES[record.policy]
  const declared =
    record.type === 'domain_optout'
      ? html`declared that ${what} is not to be used ${use}`
      : html`withdrew an earlier declaration that ${what} was not to be used ${use}`
  return html`A publisher who proved control of the domain ${declared}.
    This has been on record since <strong>${time(anchor.arweave_block_timestamp)}</strong>, the time of its block.`
}

/** The link goes to the page's own gateway, never to an address that the bundle names. */
export function recordFacts({ canonical_record: record, anchor }: Bundle, gatewayUrl: string): Html {
  const { arweave_tx_id: txId, arweave_block_height: height } = anchor
  return facts([
    ['Record', code(record.submission_id)],
    ['Publisher account', code(record.publisher_account_id)],
    ['Policy and scope', html`${code(record.policy)}, ${code(record.scope)}`],
    ['Control proved by DNS', time(record.dns_verified_at)],
    ['Declared start', record.type === 'domain_optout' && record.effective_from && time(record.effective_from)],
    ['Block', `${number(height)} on the network “${record.network}”${anchor.final === false ? ', not yet final' : ''}`],
    ['Transaction', html`<a href="${gatewayUrl}/${txId}">${code(txId)}</a>`],
  ])
}
