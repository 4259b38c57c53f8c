import { readFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { parseEnv } from 'node:util'
import { decodeText } from '../../core/json.ts'
import { describeError, errorCode, OperatorError } from '../errors.ts'
import type { Environment } from './reader.ts'

export const SETTINGS_FILE = 'akaeon.env'

/** The process's environment over a file of NAME=value lines. Only a file that was asked for has to exist. */
export async function loadEnvironment(path: string | undefined): Promise<Environment> {
  const file = path ?? SETTINGS_FILE
  try {
    const stored: Environment = { ...parseEnv(decodeText(await readFile(file)).replace(/\r\n?/g, '\n')) }
    if (stored.ARWEAVE_WALLET_FILE) stored.ARWEAVE_WALLET_FILE = resolve(dirname(file), stored.ARWEAVE_WALLET_FILE)
    return { ...stored, ...process.env }
  } catch (error) {
    if (path === undefined && errorCode(error) === 'ENOENT') return { ...process.env }
    throw new OperatorError(`cannot read the settings file ${file}: ${describeError(error)}`)
  }
}
