import { AckPolicy, type Consumer, type NatsError, nanos, RetentionPolicy, StorageType, type StreamConfig } from 'nats'
import { DAY, SECOND } from '../core/time.ts'
import type { Bus } from './connection.ts'

export type StreamDefinition = Partial<StreamConfig> & { name: string }

/** Internal: its messages hold challenge values. Dropping an old one is safe, since the outbox still has it. */
export const WORK = {
  name: 'AKAEON_WORK',
  subjects: ['akaeon.work.>'],
  retention: RetentionPolicy.Workqueue,
  max_age: nanos(DAY),
  duplicate_window: nanos(10 * SECOND),
} satisfies StreamDefinition

export const DEAD_LETTERS = {
  name: 'AKAEON_DEAD_LETTERS',
  subjects: ['akaeon.dead.>'],
  retention: RetentionPolicy.Limits,
  max_age: nanos(30 * DAY),
  max_msgs: 100_000,
  max_bytes: 64 * 1024 * 1024,
} satisfies StreamDefinition

export const workSubject = (subject: string): string => `akaeon.work.${subject}`
export const deadSubject = (subject: string): string => `akaeon.dead.${subject}`

/** How soon a dead process's messages go to another. A living one keeps extending it. */
export const ACK_WAIT_MS = 6 * SECOND

const consumerName = (subject: string): string => subject.replaceAll('.', '_')

export const isNotFound = (error: unknown): boolean => (error as NatsError).api_error?.code === 404

export async function ensureStream({ manager, replicas }: Bus, definition: StreamDefinition): Promise<void> {
  try {
    await manager.streams.info(definition.name)
  } catch (error) {
    if (!isNotFound(error)) throw error
    await manager.streams.add({ ...definition, storage: StorageType.File, num_replicas: replicas })
  }
}

/** The subject's durable pull consumer, which all copies of its stage share. Creating it twice is harmless. */
export async function ensureConsumer(bus: Bus, subject: string): Promise<Consumer> {
  await ensureStream(bus, WORK)
  await bus.manager.consumers.add(WORK.name, {
    durable_name: consumerName(subject),
    filter_subject: workSubject(subject),
    ack_policy: AckPolicy.Explicit,
    ack_wait: nanos(ACK_WAIT_MS),
    // Each runner limits itself. The server's default of 1,000 would be shared by all copies.
    max_ack_pending: 100_000,
  })
  return bus.jetStream.consumers.get(WORK.name, consumerName(subject))
}

/** Messages that wait for the subject's stage or are in its hands; undefined if it has no consumer. */
export async function backlogOf({ manager }: Bus, subject: string): Promise<number | undefined> {
  try {
    const { num_pending, num_ack_pending } = await manager.consumers.info(WORK.name, consumerName(subject))
    return num_pending + num_ack_pending
  } catch (error) {
    if (isNotFound(error)) return undefined
    throw error
  }
}
