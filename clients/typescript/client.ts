import { type ApiOptions, createApi } from './api.ts'
import { type Checker, type CheckOptions, createChecker } from './checker.ts'
import { createLab, type Lab } from './lab.ts'
import { createPublisher, type Publisher } from './publisher.ts'
import { readTrust, type Trust, type TrustOptions } from './trust.ts'

/** A publisher can leave `key` out. Lookups need it. */
export type ClientOptions = ApiOptions & Partial<TrustOptions>

export type Client = Lab &
  Publisher & {
    /** A checker remembers its answers, so make one for each training run. */
    checker(options?: CheckOptions): Checker
  }

export function createClient(options: ClientOptions): Client {
  const api = createApi(options)
  let read: Trust | undefined
  const lab = createLab(api, () => {
    read ??= readTrust({ ...options, key: options.key ?? [] })
    return read
  })
  return { ...lab, ...createPublisher(api), checker: (own) => createChecker(lab, own) }
}
