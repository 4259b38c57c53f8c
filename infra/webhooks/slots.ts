// Shares a process's capacity, so that no endpoint and no account can take it all.

const ACTIVE_PER_ENDPOINT = 16
const HELD_PER_ENDPOINT = 128
const HELD_PER_ACCOUNT = 512
/** Half of what a notifier holds. The other half is dealt out thinly, so that many dead endpoints leave room. */
const CROWDED = 2048
const HELD_PER_ACCOUNT_WHEN_CROWDED = 2

/** Runs the task when its endpoint has a free slot, or returns undefined at once if too many are waiting already. */
type Slots = <T>(account: string, url: string, task: () => Promise<T>) => Promise<T | undefined>

export function createSlots(): Slots {
  const endpoints = new Map<string, { active: number; waiting: (() => void)[] }>()
  const accounts = new Map<string, number>()

  let total = 0

  function count(account: string, change: number): void {
    total += change
    const held = (accounts.get(account) ?? 0) + change
    if (held > 0) accounts.set(account, held)
    else accounts.delete(account)
  }

  return async (account, url, task) => {
    const key = `${account} ${url.split('?')[0]}`
    const endpoint = endpoints.get(key) ?? { active: 0, waiting: [] }
    const full = endpoint.active + endpoint.waiting.length >= HELD_PER_ENDPOINT
    const share = total < CROWDED ? HELD_PER_ACCOUNT : HELD_PER_ACCOUNT_WHEN_CROWDED
    if (full || (accounts.get(account) ?? 0) >= share) return undefined
    endpoints.set(key, endpoint)
    count(account, 1)
    if (endpoint.active < ACTIVE_PER_ENDPOINT) endpoint.active++
    else await new Promise<void>((resolve) => endpoint.waiting.push(resolve))
    try {
      return await task()
    } finally {
      count(account, -1)
      const next = endpoint.waiting.shift()
      if (next) next()
      else if (--endpoint.active === 0) endpoints.delete(key)
    }
  }
}
