import { SECOND } from '../core/time.ts'
import type { Log } from '../infra/log.ts'
import type { Database } from '../infra/postgres/client.ts'
import { feedEntries } from '../infra/postgres/feed.ts'
import { readFeed } from '../infra/transparency/feed.ts'
import { type EventOf, feedDue } from '../schemas/events.ts'
import type { FeedStream } from '../streams/feed.ts'
import type { Processor } from '../streams/processor.ts'

type Deps = { database: Database; log: Log; stream: FeedStream }

const PAGE = 100

/** Publishes one page. The stream itself says how far we got, so a wiped store is simply filled again. */
async function publishNext({ database, log, stream }: Deps): Promise<boolean> {
  const { position, id } = await stream.last()
  if (position > 0 && (await feedEntries(database, position - 1, 1, false))[0]?.id !== id) {
    log.warn({ position }, 'the feed on JetStream is not that of this database, and is published anew')
    return stream.remove().then(() => true)
  }
  const messages = await readFeed(database, position, PAGE)
  for (const message of messages) await stream.append(message)
  return messages.length > 0
}

/** Copies the feed to JetStream. It returns the delay before the next look, if one is needed. */
export const feedPublisher = (deps: Deps): Processor<EventOf<typeof feedDue>, number | undefined> => {
  // Nudges that arrive together share one pass. One that comes during a pass may be about something that it missed.
  let pass: Promise<number | undefined> | undefined
  const publish = (): Promise<number | undefined> =>
    publishNext(deps).then(
      (more) => (more ? 0 : undefined),
      (err) => {
        deps.log.debug({ err }, 'the feed was not published: NATS is away, or another copy came first')
        return SECOND
      },
    )

  return {
    name: 'feed-publisher',
    consumes: feedDue,
    start: async () => [feedDue({})],
    async prepare() {
      if (pass) return pass.then((delay) => delay ?? 0)
      pass = publish().finally(() => {
        pass = undefined
      })
      return pass
    },
    async handle(delays) {
      const wanted = delays.filter((delay) => delay !== undefined)
      return wanted.length > 0 ? [feedDue({}, Math.min(...wanted))] : []
    },
  }
}
