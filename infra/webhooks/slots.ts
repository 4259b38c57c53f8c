// Shares a process's capacity, so that no endpoint and no account can take it all.

const ACTIVE_PER_ENDPOINT = 16
const HELD_PER_ENDPOINT = 128
const HELD_PER_ACCOUNT = 512

/** Runs the task when its endpoint has a free slot, or returns undefined at once if too many are waiting already. */
export type Slots = <T>(account: string, url: string, task: () => Promise<T>) => Promise<T | undefined>

export function createSlots(): Slots {
  const endpoints = new Map<string, { active: number; waiting: (() => void)[] }>()
  const accounts = new Map<string, number>()

  function count(account: string, change: number): void {
    const held = (accounts.get(account) ?? 0) + change
    if (held > 0) accounts.set(account, held)
    else accounts.delete(account)
  }

  return async (account, url, task) => {
    const key = `${account} ${url.split('?')[0]}`
    const endpoint = endpoints.get(key) ?? { active: 0, waiting: [] }
    const full = endpoint.active + endpoint.waiting.length >= HELD_PER_ENDPOINT
    if (full || (accounts.get(account) ?? 0) >= HELD_PER_ACCOUNT) return undefined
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
