import { Refusal } from '../refusal.ts'

/** One price and one balance serve every wallet, on layer 1 and on Turbo. Uploads do not use the balance up. */
export type Tariff = { winstonPerByte: number; balance: bigint }

export const WINSTON_PER_AR = 1e12

/** A 600-byte body costs 0.0005 AR, and a wallet holds 1,000 AR. */
export const defaultTariff = (): Tariff => ({ winstonPerByte: 833_333, balance: 1000n * BigInt(WINSTON_PER_AR) })

export const priceOf = ({ winstonPerByte }: Tariff, bytes: number): bigint =>
  BigInt(Math.ceil(winstonPerByte * Math.max(1, bytes)))

export function parseByteCount(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new Refusal(400, 'The size must be a whole number of bytes.')
  return Number(text)
}
