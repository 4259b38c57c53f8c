import { sleep } from '../../infra/loops.ts'
import type { Scene } from './faults.ts'
import { call } from './http.ts'

const SETTLING_MS = 400_000

async function workLeft({ postgres, apiUrls }: Scene, proven: string[]): Promise<string[]> {
  const [cursor] = await postgres.mirror`select position from feed_cursors`
  const { tree_size = -1 } = (await call(`${apiUrls[0]}/ct/sth`)).body
  const rows = await postgres.sql`
    select 'submissions' as what from submissions where id = any(${proven}::text[]) and state = 'pending'
    union select 'documents' from documents where final_at is null
    union select 'webhooks' from webhook_deliveries where state = 'pending'
    union select 'the SPP log' from spp_log where size > ${tree_size}
    union select 'the mirror' from feed where position > ${cursor?.position ?? 0}
    union select 'the watermark' from watermark where not caught_up or at > now() or at <= (select max(stamp) from placements)
    union select subject from outbox where dead_reason is null and due_at < now() + interval '20 seconds'
      and subject !~ '^(submission|spp|heartbeat|audit|sweep)\\.'`
  return rows.map(({ what }) => what)
}

/** Waits for the registry to say that it has nothing left to do. Whether that is so is for the checker. */
export async function settle(scene: Scene) {
  const { accepted, surprises } = scene.history
  const proven = accepted.filter(({ fate }) => fate === 'proven' || fate === 'rival').map(({ id }) => id)
  let left: string[] = []
  for (const deadline = Date.now() + SETTLING_MS; Date.now() < deadline; await sleep(1000)) {
    left = await workLeft(scene, proven).catch((error) => [error.message])
    if (left.length === 0) return
  }
  surprises.push(`the registry did not come to rest: ${left.join(', ')}`)
}
