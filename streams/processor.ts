import type { Transaction } from '../infra/postgres/client.ts'
import type { Outgoing, Topic } from '../schemas/events.ts'

/** A stage of the pipeline. It keeps nothing that it cannot lose, and must be harmless to run twice on one event. */
export type Processor<Event, Prepared = Event> = {
  name: string
  consumes: Topic<Event>
  /** How many messages one copy holds at a time. */
  capacity?: number
  /** How many go into one transaction. */
  batchSize?: number
  /** How many transactions one copy has open at a time. With two, it computes while Postgres writes. */
  transactions?: number
  /** Whether it may work on a database that could be an old backup. Nothing that writes history may. */
  worksInDoubt?: boolean
  /** Runs when a copy starts, to set a timer or create what must exist. Copies take turns. */
  start?(tx: Transaction): Promise<Outgoing[]>
  /** Network calls belong here, outside any transaction. Events are prepared side by side: a slow one delays no other. */
  prepare?(event: Event): Promise<Prepared>
  /** Stores the results. The events that it returns are committed with them. */
  handle(batch: Prepared[], tx: Transaction): Promise<Outgoing[]>
  /** Closes what `prepare` opened. */
  close?(): Promise<void> | void
}

// biome-ignore lint/suspicious/noExplicitAny: a list of stages has no event type in common.
export type AnyProcessor = Processor<any, any>
