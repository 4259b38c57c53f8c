// The public feed on JetStream. A message's stream sequence is its position, so a reader resumes by number.
import { headers, RetentionPolicy } from 'nats'
import { parseJson, tryParseJson } from '../core/json.ts'
import type { FeedSource } from '../infra/replica/follow.ts'
import type { FeedMessage } from '../schemas/feed.ts'
import type { Bus } from './connection.ts'
import { ensureStream, isNotFound, type StreamDefinition } from './definitions.ts'

export const FEED_SUBJECT = 'akaeon.feed.v1'

/** It has no limit: a new mirror replays it from the first message. */
export const FEED = {
  name: 'AKAEON_FEED',
  subjects: [FEED_SUBJECT],
  retention: RetentionPolicy.Limits,
  deny_delete: true,
  deny_purge: true,
} satisfies StreamDefinition

const headOf = async ({ manager }: Bus): Promise<number> => (await manager.streams.info(FEED.name)).state.last_seq
const dataAt = async ({ manager }: Bus, seq: number): Promise<Uint8Array> =>
  (await manager.streams.getMessage(FEED.name, { seq })).data

export type FeedStream = {
  /** The last message's position, and its id if it has one. */
  last(): Promise<{ position: number; id?: string }>
  /** Refused unless the message is the very next, so copies that race cannot disturb the order. */
  append(message: FeedMessage): Promise<void>
  remove(): Promise<void>
}

export const feedStream = (bus: Bus): FeedStream => ({
  async last() {
    await ensureStream(bus, FEED)
    const position = await headOf(bus)
    return { position, id: position > 0 ? Object(tryParseJson(await dataAt(bus, position))).id : undefined }
  },
  async append(message) {
    // As a header: the client's own option leaves out a sequence of 0.
    const expected = headers()
    expected.set('Nats-Expected-Last-Sequence', String(message.position - 1))
    await bus.jetStream.publish(FEED_SUBJECT, JSON.stringify(message), { headers: expected })
  },
  remove: async () => void (await bus.manager.streams.delete(FEED.name)),
})

const MESSAGES_PER_READ = 16

/** Needs only the two requests that read-only credentials allow: the stream's state, and a message by its number. */
export const natsFeed = (bus: Bus, name: string): FeedSource => ({
  name,
  async read(after) {
    const head = await headOf(bus).catch((error) => (isNotFound(error) ? 0 : Promise.reject(error)))
    const messages: unknown[] = []
    for (let seq = after + 1; seq <= Math.min(head, after + MESSAGES_PER_READ); seq++) {
      try {
        messages.push(parseJson(await dataAt(bus, seq)))
      } catch (error) {
        // The next read then starts at the bad message, and so fails with its position.
        if (messages.length === 0) throw error
        break
      }
    }
    return { messages, head }
  },
})
