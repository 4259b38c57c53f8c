import { errorCode } from '../errors.ts'

// SQLSTATE: connection, read-only or timed-out transaction, deadlock, resources, locks, shutdown, I/O.
const TRANSIENT =
  /^(08|25006|25P03|40|53|55P03|57|58|CONNECT|QUE(RY|UE)_TIMEOUT|CANCEL_|E(CONN|PIPE|TIMEDOUT|HOST|NET|AI_|NOTFOUND))/

/** Whether the database, rather than what was asked of it, is at fault, so that the same request can work later. */
export const isTransient = (error: unknown): boolean => TRANSIENT.test(errorCode(error))
