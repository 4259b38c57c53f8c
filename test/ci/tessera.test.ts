// Go's note package and Tessera's client and fsck read the log of a real registry.
import { execFile } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { serveFiles } from '../log/support/file-server.ts'
import { flipped } from '../log/support/files.ts'
import { namesUnder, submitAll } from '../pipeline/support.ts'
import { ROOT } from '../support/command.ts'
import { createRunningWorld } from '../support/world.ts'
import { checkpointOf } from '../transparency/support.ts'

const run = promisify(execFile)

test('an independent reader accepts the checkpoint and tiles, and no altered file', { timeout: 600_000 }, async ({
  onTestFinished,
}) => {
  const world = await createRunningWorld()
  onTestFinished(world.stop)
  const { api, folder } = world
  const [reader, earlier] = [join(folder, 'reader'), join(folder, 'earlier-checkpoint')]
  await run('go', ['build', '-o', reader, '.'], { cwd: `${ROOT}test/ci/tessera` })

  const ids = await submitAll(api, namesUnder('first.example', 5))
  await checkpointOf(api, 5)
  await writeFile(earlier, (await api.call('/v1/public/log/checkpoint')).text)
  ids.push(...(await submitAll(api, namesUnder('second.example', 295))))
  const { origin, root_sha256_hex } = (await checkpointOf(api, 300)).log
  const { verifier_key } = (await api.call('/v1/public/log')).body

  const logUrl = `${api.url}/v1/public/log`
  const { entries, ...head } = JSON.parse((await run(reader, [logUrl, verifier_key, earlier])).stdout)
  expect(head).toEqual({ origin, size: 300, root_sha256_hex, extends: 5 })
  expect(entries.map(({ submission_id }: { submission_id: string }) => submission_id).sort()).toEqual(ids.sort())

  async function readAltering(altered: string) {
    const copy = await serveFiles(async (path) => {
      const bytes = new Uint8Array(await (await fetch(`${logUrl}/${path}`)).arrayBuffer())
      return path === altered ? flipped(bytes, path === 'checkpoint' ? origin.length + 2 : undefined) : bytes
    })
    return run(reader, [copy, verifier_key])
  }
  expect(JSON.parse((await readAltering('nothing')).stdout).size).toBe(300)
  const tiles = ['0/000', '0/001.p/44', '1/000.p/1', 'entries/000', 'entries/001.p/44'].map((path) => `tile/${path}`)
  for (const path of ['checkpoint', ...tiles]) {
    const stderr = expect.stringMatching(path === 'checkpoint' ? /^checkpoint: / : /^inclusion: entry \d+/)
    await expect(readAltering(path), path).rejects.toMatchObject({ code: 1, stderr })
  }
})
