import type { Consumer, JsMsg } from 'nats'
import type { Bus } from './connection.ts'
import { ensureConsumer } from './definitions.ts'

/** The shortest that the client allows. It bounds how long a shutdown waits for an idle stage. */
const PULL_EXPIRY_MS = 1000
const IDLE_PULLS_BETWEEN_CHECKS = 3

/** Returns a function that waits for one message and then takes whatever else is there, up to `limit`. */
export function puller(bus: Bus, subject: string): (limit: number) => Promise<JsMsg[]> {
  let consumer: Consumer | undefined
  let idlePulls = 0

  return async (limit) => {
    const messages: JsMsg[] = []
    try {
      consumer ??= await ensureConsumer(bus, subject)
      const first = await consumer.next({ expires: PULL_EXPIRY_MS })
      if (!first) {
        // A consumer that vanished with the NATS store looks just like an idle one.
        if (++idlePulls % IDLE_PULLS_BETWEEN_CHECKS === 0) await consumer.info()
        return messages
      }
      messages.push(first)
      const more = Math.min(limit - 1, first.info.pending)
      if (more > 0) {
        for await (const message of await consumer.fetch({ max_messages: more, expires: PULL_EXPIRY_MS })) {
          messages.push(message)
        }
      }
      return messages
    } catch (error) {
      consumer = undefined
      if (messages.length > 0) return messages
      throw error
    }
  }
}
