import { z } from 'zod'
import { parseJson } from '../../core/json.ts'
import { SECOND } from '../../core/time.ts'
import { count } from '../../schemas/primitives.ts'
import { requestPatiently } from '../http.ts'
import type { FeedSource } from './follow.ts'

const MAX_PAGE_BYTES = 16 * 1024 * 1024

// Each message is validated by itself, so that a bad one is refused with its position.
const page = z.object({ messages: z.array(z.unknown()), head: count })

/** The feed of a registry or a mirror, by its base URL. */
export const httpFeed = (url: string): FeedSource => ({
  name: url,
  async read(after, documentsOnly) {
    const address = `${url}/v1/public/feed?after=${after}${documentsOnly ? '&kind=document' : ''}`
    const { status, body } = await requestPatiently(address, { timeoutMs: 30 * SECOND, maxBytes: MAX_PAGE_BYTES })
    if (status !== 200) throw new Error(`the feed answered with status ${status}`)
    const parsed = page.safeParse(parseJson(body))
    if (!parsed.success) throw new Error('the reply is not a page of the feed')
    return parsed.data
  },
})
