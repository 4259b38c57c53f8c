// The one runner: pull, parse, prepare, commit, acknowledge.
import type { JsMsg } from 'nats'
import { describeError } from '../infra/errors.ts'
import type { Log } from '../infra/log.ts'
import { loop, type Stoppable, sleep } from '../infra/loops.ts'
import type { Metrics } from '../infra/metrics.ts'
import { type Database, inTransaction, lock } from '../infra/postgres/client.ts'
import { claim, enqueue, park, retryLater, stillToDo, type Ticket } from '../infra/postgres/outbox.ts'
import { isTransient } from '../infra/postgres/transient.ts'
import { NotCaughtUp, requireCaughtUp } from '../infra/postgres/watermark.ts'
import type { Bus } from './connection.ts'
import { publishDeadLetter } from './dead-letters.ts'
import { ACK_WAIT_MS } from './definitions.ts'
import { open } from './envelope.ts'
import type { AnyProcessor, Processor } from './processor.ts'
import { puller } from './pull.ts'

export type RunnerDeps = {
  bus: Bus
  database: Database
  log: Log
  metrics: Metrics
  /** Told when a commit has put events into the outbox. */
  onEmit?(delaysMs: number[]): void
  firstRetryMs?: number
}

const MAX_FAILURES = 6
const MAX_PULL = 500
const DRAIN_MS = 10_000

/** An outage is nobody's fault and counts against no message. */
const isOutage = (error: unknown): boolean => isTransient(error) || error instanceof NotCaughtUp

type Work<T> = { message: JsMsg; ticket: Ticket; value: T }

export async function startProcessor(deps: RunnerDeps, processor: AnyProcessor): Promise<Stoppable> {
  const { start } = processor
  if (start) {
    await inTransaction(deps.database, async (tx) => {
      await lock(tx, 'start')
      await enqueue(tx, await start(tx))
    })
  }
  return runProcessor(deps, processor)
}

function runProcessor<Event, Prepared>(deps: RunnerDeps, processor: Processor<Event, Prepared>): Stoppable {
  const { bus, database, metrics, firstRetryMs = 1000 } = deps
  const { name, capacity = 1000, batchSize = 500, transactions = 1, worksInDoubt } = processor
  const { subject, schema } = processor.consumes
  const log = deps.log.child({ processor: name })
  const pull = puller(bus, subject)
  const held = new Set<JsMsg>()
  const ready: Work<Prepared>[] = []
  let committing = 0

  function finish(message: JsMsg, outcome: 'done' | 'repeat' | 'failed' | 'dead' | 'postponed'): void {
    held.delete(message)
    metrics.messages.inc({ processor: name, outcome })
    if (bus.connection.isClosed()) return
    if (outcome === 'postponed') message.nak(firstRetryMs)
    else message.ack()
  }

  function postpone(messages: JsMsg[], err: unknown): void {
    log[err instanceof NotCaughtUp ? 'debug' : 'warn']({ err, messages: messages.length }, 'postponing work')
    for (const message of messages) finish(message, 'postponed')
  }

  async function bury(message: JsMsg, ticket: Ticket | undefined, reason: string): Promise<void> {
    // A stray can carry any id, even that of sound work. It is ours only if the outbox holds this very message.
    const [id] = ticket ? await stillToDo(database, subject, [ticket]) : []
    log.error({ id, reason }, 'dead letter')
    await publishDeadLetter(bus, { subject, id, reason, data: message.data })
    if (id) await park(database, id, reason)
    finish(message, 'dead')
  }

  async function fail({ message, ticket }: Work<unknown>, err: unknown): Promise<void> {
    if (isOutage(err)) return postpone([message], err)
    try {
      log.warn({ err, id: ticket.id }, 'a message failed')
      const failures = await retryLater(database, ticket.id, firstRetryMs)
      if (failures >= MAX_FAILURES) await bury(message, ticket, describeError(err))
      else finish(message, 'failed')
    } catch (outage) {
      postpone([message], outage)
    }
  }

  async function commit(batch: Work<Prepared>[]): Promise<void> {
    const timer = metrics.commitSeconds.startTimer({ processor: name })
    const tickets = batch.map(({ ticket }) => ticket)
    try {
      const { fresh, emitted } = await inTransaction(database, async (tx) => {
        const [claimed] = await Promise.all([claim(tx, subject, tickets), worksInDoubt || requireCaughtUp(tx)])
        const fresh = batch.filter(({ ticket }) => claimed.delete(ticket.id))
        const values = fresh.map(({ value }) => value)
        const emitted = fresh.length > 0 ? await processor.handle(values, tx) : []
        await enqueue(tx, emitted)
        return { fresh: new Set(fresh), emitted }
      })
      // A crash before this line leaves the work in the outbox. A crash after it brings a message with nothing to claim.
      for (const work of batch) finish(work.message, fresh.has(work) ? 'done' : 'repeat')
      deps.onEmit?.(emitted.map(({ delayMs }) => delayMs))
      timer()
    } catch (error) {
      const messages = batch.map(({ message }) => message)
      if (isOutage(error)) return postpone(messages, error)
      if (batch.length === 1) return fail(batch[0] as Work<Prepared>, error)
      // Halve the batch until the message at fault is alone.
      await commit(batch.slice(0, batch.length >> 1))
      await commit(batch.slice(batch.length >> 1))
    }
  }

  async function commitWhatIsReady(): Promise<void> {
    if (committing === transactions) return
    committing++
    await sleep(0) // Lets the rest of a pull join the batch.
    while (ready.length > 0) await commit(ready.splice(0, batchSize))
    committing--
  }

  async function prepare(work: Work<Event>): Promise<void> {
    try {
      const value = processor.prepare ? await processor.prepare(work.value) : (work.value as unknown as Prepared)
      ready.push({ ...work, value })
    } catch (error) {
      return fail(work, error)
    }
    await commitWhatIsReady()
  }

  async function admit(messages: JsMsg[]): Promise<void> {
    const works: Work<Event>[] = []
    for (const message of messages) {
      const opened = open(message.data, schema)
      if ('event' in opened) works.push({ message, ticket: opened.ticket, value: opened.event })
      else await bury(message, opened.ticket, opened.problem)
    }
    if (processor.prepare && works.length > 0 && !worksInDoubt) await requireCaughtUp(database)
    // A repeat, or a message that we never wrote, must not cause a network call.
    const tickets = works.map(({ ticket }) => ticket)
    const live = processor.prepare && works.length > 0 ? await stillToDo(database, subject, tickets) : undefined
    for (const work of works) {
      if (live && !live.delete(work.ticket.id)) finish(work.message, 'repeat')
      else void prepare(work)
    }
  }

  const pulling = loop(name, log, async () => {
    if (held.size >= capacity) return 10
    const messages = await pull(Math.min(MAX_PULL, capacity - held.size))
    for (const message of messages) held.add(message)
    await admit(messages).catch((error) =>
      postpone(
        messages.filter((message) => held.has(message)),
        error,
      ),
    )
    return 0
  })

  const keepingAlive = loop(name, log, async () => {
    for (const message of held) message.working()
    return ACK_WAIT_MS / 3
  })

  return {
    async stop() {
      await pulling.stop()
      for (const deadline = Date.now() + DRAIN_MS; held.size > 0 && Date.now() < deadline; ) await sleep(10)
      await keepingAlive.stop()
      await processor.close?.()
    },
  }
}
