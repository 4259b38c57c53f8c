// Each component's state, in fixed words. Stored reasons stay out: they can hold addresses and operators' notes.
import { html } from 'hono/html'
import { SECOND } from '../../core/time.ts'
import type { Switches } from '../../infra/postgres/deployment.ts'
import type { Figures, Lag } from '../../infra/postgres/health.ts'
import { MAX_WATERMARK_LAG_SECONDS } from '../../infra/postgres/watermark.ts'
import { type Completeness, type Conditions, completeness, type Site } from './site.ts'
import { counted, type Html, time } from './views/words.ts'

type Readings = { figures: Figures; lag: Lag[]; caughtUp: boolean; canSign: boolean; switches: Switches }

/** `trouble` is one or two words, and absent while the component works. */
type Component = { name: string; trouble?: string | false; detail: Html | string }

/** `bestEffort` is when the API answers labs with a 503, though it knows of every record. */
function lookups(known: Completeness, bestEffort: boolean): Component {
  if (known.doubt !== undefined) return { name: 'Lookups', trouble: 'Degraded', detail: known.doubt }
  const detail = html`Complete through ${time(known.through)}. ${bestEffort && 'Labs get best-effort answers.'}`
  return { name: 'Lookups', trouble: bestEffort && 'Degraded', detail }
}

const logDetail = ({ checkpoint }: Conditions): Html | string =>
  checkpoint
    ? html`Checkpoint ${checkpoint.sequence} holds ${counted(checkpoint.log.size, 'record')}, and is complete through
        ${time(checkpoint.complete_through)}.`
    : 'No checkpoint has been anchored yet.'

export function componentsOf(
  site: Site,
  conditions: Conditions,
  { figures, lag, caughtUp, canSign, switches }: Readings,
): Component[] {
  const { watermark, watermark_lag_seconds: lagSeconds, unanchored_batches, audit_mismatches } = figures
  const bestEffort = site.registry !== undefined && (conditions.failing.length > 0 || !canSign)
  const shared = [
    lookups(completeness(site, conditions, { watermark, lagSeconds, caughtUp }), bestEffort),
    {
      name: 'Database',
      trouble: lagSeconds > MAX_WATERMARK_LAG_SECONDS && 'Slow',
      detail: 'It answered for this page.',
    },
  ]
  if (!site.registry) {
    const trouble = conditions.mirrorBehind && 'Behind'
    const detail = trouble
      ? 'The mirror serves what it has verified so far.'
      : 'The mirror follows the registry’s feed.'
    return [...shared, { name: 'Copying', trouble, detail }, { name: 'Public log', detail: logDetail(conditions) }]
  }

  const patience = site.registry.degradedAfterMs / SECOND
  const late = (subjects: RegExp): string | false =>
    lag.some(({ subject, oldest_seconds }) => subjects.test(subject) && oldest_seconds > patience) && 'Delayed'
  const gatewayDown = conditions.failing.includes('arweave_gateway')
  return [
    ...shared,
    {
      name: 'Submissions',
      trouble: switches.winding_down_since !== null && 'Closed',
      detail: switches.winding_down_since ? 'The registry has been wound down.' : 'New ones are accepted.',
    },
    {
      name: 'DNS checks',
      trouble: late(/^submission\./),
      detail: `${counted(figures.pending_submissions, 'submission awaits its', 'submissions await their')} TXT record.`,
    },
    {
      name: 'Signing and batching',
      trouble: late(/^(dns\.observed|record\.signed|window\.due)$/),
      detail: `${counted(figures.records_in_open_batch, 'record is', 'records are')} in the open batch.`,
    },
    {
      name: 'Anchoring',
      trouble: switches.anchoring_paused === null ? conditions.anchoringDelayed && 'Delayed' : 'Paused',
      detail: `${counted(unanchored_batches, 'closed batch awaits', 'closed batches await')} a block.`,
    },
    {
      name: 'Arweave gateway',
      trouble: gatewayDown && 'Unreachable',
      detail: gatewayDown ? 'No gateway has answered for some time.' : 'No lasting failure has been seen.',
    },
    { name: 'Public log', trouble: late(/^(checkpoint|feed)\./), detail: logDetail(conditions) },
    { name: 'Webhooks', trouble: late(/\.visible$|^webhook\./), detail: 'Each is sent once its record is visible.' },
    {
      name: 'Audit',
      trouble: audit_mismatches > 0 && 'Mismatch',
      detail:
        audit_mismatches > 0
          ? `The latest audit faulted ${counted(audit_mismatches, 'batch', 'batches')}.`
          : 'No mismatch is on report.',
    },
  ]
}
