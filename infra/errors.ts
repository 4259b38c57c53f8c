/** A problem that the person at the terminal can fix. It is printed as it is, with no stack trace. */
export class OperatorError extends Error {}

export const errorCode = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code ?? '')

/** The most specific message in a chain of causes: `fetch` hides "connection refused" behind "fetch failed". */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  if (error instanceof TypeError && error.cause) return describeError(error.cause)
  return error.message || errorCode(error) || error.name
}

/** For `catch`: throws an OperatorError that says what failed, and then why. */
export const failWith =
  (what: string) =>
  (error: unknown): never => {
    throw new OperatorError(`${what}: ${describeError(error)}`)
  }
