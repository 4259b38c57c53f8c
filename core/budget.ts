// Money is counted in whole millionths of a dollar, rounded up, so that sums are exact and never too low.

export type Caps = { perDocument: number; daily: number; monthly: number }
/** Over the last 24 hours and the last 30 days. */
export type Spent = { daily: number; monthly: number }

export const toMicroUsd = (usd: number): number => Math.round(usd * 1e6)
export const formatUsd = (microUsd: number): string => `$${(microUsd / 1e6).toFixed(6).replace(/0{1,4}$/, '')}`

/** The price of `amount`, where `perUnits` of the same currency cost `usd`. */
export const priceInMicroUsd = (amount: bigint, perUnits: bigint, usd: number): number =>
  Number((amount * BigInt(Math.ceil(usd * 1e6)) + perUnits - 1n) / perUnits)

/** Why spending `cost` is not allowed, if it is not. A figure that is no number passes no comparison. */
export function overBudget(cost: number, spent: Spent, caps: Caps): string | undefined {
  const costs = `anchoring costs ${formatUsd(cost)}`
  if (!(cost <= caps.perDocument)) return `${costs}, above the per-batch cap of ${formatUsd(caps.perDocument)}`
  for (const period of ['daily', 'monthly'] as const) {
    if (!(spent[period] + cost <= caps[period])) {
      return `${costs}, and ${formatUsd(spent[period])} of the ${period} budget of ${formatUsd(caps[period])} is spent`
    }
  }
  return undefined
}
