// The names that core/ takes as arguments.
import type { Environment } from '../core/tokens.ts'
import { LIVE_NETWORK } from '../schemas/names.ts'
import type { Realm } from '../schemas/records.ts'

export { APP, LIVE_GATEWAY, LIVE_NETWORK } from '../schemas/names.ts'

export const TOKEN_PREFIX = 'akr'
export const SANDBOX_NETWORK = 'sandbox'

/** The read-only NATS user, and where its account finds JetStream's API: see deploy/nats-accounts.conf. */
export const FEED_READER = { user: 'feed', apiPrefix: 'akaeon.feed.api' }

export const environmentOf = ({ network }: Realm): Environment => (network === LIVE_NETWORK ? 'live' : 'test')
