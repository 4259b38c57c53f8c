import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { syncCopy } from '../../clients/typescript/index.ts'
import { utf8 } from '../../core/bytes.ts'
import { renderNote } from '../../core/log/note.ts'
import { failWith } from '../../infra/errors.ts'
import { writeAtomically } from '../../infra/files.ts'
import { saveTo } from '../../infra/transparency/log-files.ts'
import { durationArgument } from '../arguments.ts'
import { type Connection, patience, pinnedKeys, registryUrl } from '../connection.ts'
import { readCopyFile } from '../copy-file.ts'
import { COPY_FILE } from '../folders.ts'
import { show } from '../output.ts'
import { createProgress, figure } from '../progress.ts'

type Options = Connection & { copy: string; maxAge: string; records: boolean; json?: boolean }

export async function sync(options: Options): Promise<void> {
  const { copy: folder, gateway, network } = options
  const progress = createProgress()
  const source = { url: registryUrl(options), key: pinnedKeys(options), gateway, network, ...patience(progress) }
  const maxCheckpointAgeMs = durationArgument('--max-age', options.maxAge)
  const cannotWrite = failWith(`cannot write to ${folder}`)
  await mkdir(folder, { recursive: true }).catch(cannotWrite)
  const keep = options.records ? saveTo(join(folder, 'log')) : undefined
  const onProgress = (records: number, total: number): void =>
    progress.update(() => `${figure(records)} of ${figure(total)} records`)
  const { copy, header, added } = await syncCopy(
    { ...source, maxCheckpointAgeMs, keep, onProgress },
    await readCopyFile(folder),
  ).finally(progress.done)

  // One rename puts the new copy in place, so a check that runs meanwhile reads the old one whole.
  await writeAtomically(join(folder, COPY_FILE), copy, 0o644).catch(cannotWrite)
  await keep?.('checkpoint', utf8(renderNote(header.checkpoint)))
  const { sequence, complete_through, log } = header.checkpoint
  show({ folder, checkpoint: sequence, complete_through, records: log.size, added }, options)
}
