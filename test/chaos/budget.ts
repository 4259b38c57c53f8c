import type { Scene } from './faults.ts'

/** An upload belongs to the budget under which it was signed, even if it is sent under the next. */
export async function noteBudget({ history, env, gateway, postgres }: Scene) {
  const signed = await postgres.sql`select tx_id from uploads`
  history.budgets.push({
    usd: Number(env.ANCHORING_DAILY_BUDGET_USD),
    txIds: new Set([...signed.map(({ tx_id }) => tx_id), ...gateway.transactions().map(({ id }) => id)]),
  })
}

async function noteIfSpent(scene: Scene, budget: number): Promise<boolean> {
  const reasons = await scene.postgres.sql`select waiting_reason as reason from documents where final_at is null`
  const isSpent = reasons.some(({ reason }) => Number(/daily budget of \$([\d.]+)/.exec(reason)?.[1]) === budget)
  if (isSpent) await noteBudget(scene)
  return isSpent
}

/** The budget starts small and is raised only once it is spent, so the two anchorers meet at its edge again and again. */
export async function raiseBudgetIfSpent(scene: Scene) {
  const { env, copiesOf } = scene
  const budget = Number(env.ANCHORING_DAILY_BUDGET_USD)
  if (!(await noteIfSpent(scene, budget).catch(() => false))) return
  env.ANCHORING_DAILY_BUDGET_USD = (budget * 3).toFixed(3)
  await Promise.all(copiesOf('anchorer').map((child) => child.kill()))
}
