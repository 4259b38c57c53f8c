import { readFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { decodeText } from '../../core/json.ts'
import { describeError, errorCode, OperatorError } from '../errors.ts'
import { type Environment, withoutEmpty } from './reader.ts'

export const SETTINGS_FILE = 'akaeon.env'

const NAME = /(?:export[ \t]+)?(\w+)[ \t]*=[ \t]*/.source
// A bare value cannot end inside a run of blanks, or each of them would be tried as its end.
const VALUE = /"([^"]*)"|'([^']*)'|((?!["' \t])(?:[^\n]*?[^ \t\n])??)/.source
const COMMENT = /(?<!\S)#[^\n]*/.source
/** A line, or several if a quoted value runs on. */
const ENTRY = new RegExp(`[ \\t]*(?:${NAME}(?:${VALUE})[ \\t]*)?(?:${COMMENT})?(?:\\n|$)`, 'y')

/** Not `util.parseEnv`: after a line that it cannot read, it drops settings without a word. */
export function parseSettings(text: string): Environment {
  const settings: Environment = {}
  for (let at = 0; at < text.length; at = ENTRY.lastIndex) {
    ENTRY.lastIndex = at
    const match = ENTRY.exec(text)
    // The line is not repeated: it may hold a secret.
    if (!match) throw new Error(`line ${text.slice(0, at).split('\n').length} is not of the form NAME=value`)
    const [, name, doubleQuoted, singleQuoted, bare] = match
    if (name) settings[name] = doubleQuoted ?? singleQuoted ?? bare
  }
  return settings
}

/** The process's environment over a file of NAME=value lines. Only a file that was asked for has to exist. */
export async function loadEnvironment(path: string | undefined): Promise<Environment> {
  const file = path ?? SETTINGS_FILE
  try {
    const stored: Environment = parseSettings(decodeText(await readFile(file)).replace(/\r\n?/g, '\n'))
    if (stored.ARWEAVE_WALLET_FILE) stored.ARWEAVE_WALLET_FILE = resolve(dirname(file), stored.ARWEAVE_WALLET_FILE)
    return { ...stored, ...withoutEmpty(process.env) }
  } catch (error) {
    if (path === undefined && errorCode(error) === 'ENOENT') return { ...process.env }
    throw new OperatorError(`cannot read the settings file ${file}: ${describeError(error)}`)
  }
}
