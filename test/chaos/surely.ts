import { until } from '../support/wait.ts'

/** The database may be down just then. */
export const surely = (change: () => Promise<unknown>) =>
  until('the database', () =>
    change().then(
      () => true,
      () => false,
    ),
  )
