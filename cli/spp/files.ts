import { readFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { z } from 'zod'
import { parseJson } from '../../core/json.ts'
import { orRefusal, Refusal } from '../../core/spp/refusal.ts'
import { describeError, OperatorError } from '../../infra/errors.ts'
import { firstProblem } from '../../schemas/primitives.ts'
import { logEntry, treeHead } from '../../schemas/spp/log.ts'

export const logCopy = z.object({ sth: treeHead, entries: z.array(logEntry) })
export const anyObject = z.custom<object>((json) => typeof json === 'object' && json !== null, 'must be a JSON object')

/** "-" is standard input. */
export async function readJsonFile<T>(path: string, schema: z.ZodType<T>): Promise<T> {
  try {
    return schema.parse(parseJson(await (path === '-' ? buffer(process.stdin) : readFile(path))))
  } catch (error) {
    throw new OperatorError(`${path}: ${error instanceof z.ZodError ? firstProblem(error) : describeError(error)}`)
  }
}

/** A refusal of the user's own input is printed as a message, with no stack. */
export async function explained<T>(what: string, work: () => T | Promise<T>): Promise<T> {
  const result = await orRefusal(work)
  if (result instanceof Refusal) throw new OperatorError(`${what}: ${result.message}`)
  return result
}
