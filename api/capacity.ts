// What one process holds at a time. Past that it refuses at once.
import type { EventEmitter } from 'node:events'
import { SECOND } from '../core/time.ts'
import { alarmsAfter } from '../infra/alarms.ts'
import { degraded } from './errors.ts'
import { SMALL_BODY_BYTES } from './route.ts'

const MIB = 1024 * 1024

export const MAX_REQUESTS = 512
export const MAX_BODY_BYTES_IN_HAND = 128 * MIB
/** A caller that does not read its reply loses its connection, and so its place. */
const REPLY_PATIENCE_MS = 60 * SECOND

export type Reply = Pick<EventEmitter, 'once'> & { destroyed?: boolean; destroy(): unknown }

export type Place = {
  /** Raises what the request counts for: to its route's limit before the body is read, and to more if its work is larger. */
  reserve(bytes: number): void
  /** Keeps the place until `work` ends, even if its caller has had a 503 long before. */
  during<T>(work: Promise<T>): Promise<T>
  /** The handler is done. The place is free once its work has ended and its reply has been sent. */
  leave(): void
}

const atCapacity = (what: string) => degraded('capacity', `the registry has too many ${what} in hand: try again`)

/** `MAX_REQUESTS` bounds the small ones. */
const weightOf = (bytes: number): number => (bytes <= SMALL_BODY_BYTES ? 0 : bytes)

/** Returns a function that gives a request its place, or throws a 503. */
export function createCapacity(): (reply?: Reply) => Place {
  const whenImpatient = alarmsAfter(REPLY_PATIENCE_MS)
  let [requests, bodyBytes] = [0, 0]

  return (reply) => {
    if (requests >= MAX_REQUESTS) throw atCapacity('requests')
    requests++
    let [holders, reserved] = [1, 0]
    let unsent = reply !== undefined && !reply.destroyed
    let cancelAlarm: (() => void) | undefined

    function release(): void {
      if (--holders > 0) return
      requests--
      bodyBytes -= reserved
    }
    function sent(): void {
      if (!unsent) return
      unsent = false
      cancelAlarm?.()
      release()
    }
    if (unsent) {
      holders++
      reply?.once('finish', sent).once('close', sent)
    }

    return {
      reserve(bytes) {
        const weight = Math.max(0, weightOf(bytes) - reserved)
        if (bodyBytes + weight > MAX_BODY_BYTES_IN_HAND) throw atCapacity('large requests')
        bodyBytes += weight
        reserved += weight
      },
      during(work) {
        holders++
        return work.finally(release)
      },
      leave() {
        // A pipelined reply whose connection has gone emits nothing, so the alarm frees the place itself.
        const giveUp = (): void => {
          reply?.destroy()
          sent()
        }
        if (unsent) cancelAlarm = whenImpatient(giveUp)
        release()
      },
    }
  }
}
