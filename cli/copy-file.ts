import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { describeError, errorCode, OperatorError } from '../infra/errors.ts'
import { COPY_FILE } from './folders.ts'

export async function readCopyFile(folder: string): Promise<Uint8Array | undefined> {
  return readFile(join(folder, COPY_FILE)).catch((error) => {
    if (errorCode(error) !== 'ENOENT')
      throw new OperatorError(`cannot read the local copy in ${folder}: ${describeError(error)}`)
    return undefined
  })
}
