import { pullDue } from '../../schemas/spp/events.ts'
import { newId } from '../ids.ts'
import { type Database, inTransaction } from '../postgres/client.ts'
import { enqueue } from '../postgres/outbox.ts'
import { type Listing, savePeer } from '../postgres/spp/peers.ts'

/** Lists a peer and starts its timer. A running registry needs no restart. */
export const listPeer = (database: Database, peer: Omit<Listing, 'round'>): Promise<void> =>
  inTransaction(database, async (tx) => {
    const round = newId()
    await savePeer(tx, { ...peer, round })
    await enqueue(tx, [pullDue({ peer: peer.url, round, trail: [] })])
  })
