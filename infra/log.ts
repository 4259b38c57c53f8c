import { type Logger, pino } from 'pino'

export type Log = Logger

/** JSON lines on standard error. Errors keep their message and stack only: a driver's other fields can hold secrets. */
export const createLog = (level: string): Log =>
  pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: {
        err: (error: Error & { code?: unknown }) => ({ message: error.message, code: error.code, stack: error.stack }),
      },
    },
    process.stderr,
  )
