// The SPP stages' messages. They name work by host, URL or hash, and never carry content.
import { z } from 'zod'
import { topic } from '../events.ts'
import { count, domainName } from '../primitives.ts'
import { contentHash } from './fields.ts'

const namespace = z.object({ namespace: domainName })

/** Short digests of the pages that a run has left behind, by which it knows a loop. */
const trail = z.array(z.string())

/** Each claimed namespace has one of these scheduled. */
export const recheckDue = topic('spp.recheck.due', namespace)

/** Some of its artifacts do not reflect its present claim, keys or consent. */
export const namespaceChanged = topic('spp.namespace.changed', namespace)

export const sitemapDue = topic(
  'spp.sitemap.due',
  namespace.extend({ round: count, url: z.string(), offset: count, stored: count, refused: count, trail }),
)

export const pullDue = topic('spp.pull.due', z.object({ peer: z.string(), round: z.string(), trail }))

const peerAttempt = z.object({ peer: z.string(), hash: contentHash, attempt: count })

/** A peer's record whose publisher could not be verified yet. */
export const recordDeferred = topic('spp.record.deferred', peerAttempt)

export const noticeDue = topic('spp.notice.due', peerAttempt)

export const headDue = topic('spp.head.due', z.object({}))
export const expiryDue = topic('spp.expiry.due', z.object({}))
