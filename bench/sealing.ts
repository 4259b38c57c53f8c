// The work of sealing, which the registry spreads over the window, done in one go beside its baseline.
import { runProgram } from './support/programs.ts'
import type { BenchRegistry } from './support/registry.ts'

/** Seconds for a tree of so many leaves. */
export async function treeSeconds(
  { runtime, databaseUrl }: BenchRegistry,
  leaves: number,
  leafBytes: number,
): Promise<Record<'ours' | 'bare', number>> {
  async function grow(program: string): Promise<{ seconds: number; root: string }> {
    const command = runtime(`bench/programs/${program}.ts`, String(leaves), String(leafBytes))
    return JSON.parse((await runProgram(command, { DATABASE_URL: databaseUrl })).output)
  }
  const [ours, bare] = [await grow('our-tree'), await grow('bare-tree')]
  if (ours.root !== bare.root) throw new Error(`the roots differ: ${ours.root} and ${bare.root}`)
  return { ours: ours.seconds, bare: bare.seconds }
}
