// The verifier that the lab runbook prints must accept our bundles as it stands.
import { execFile } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { closeWindow, createPatientWorld, namesUnder, openBatchOf, submitAll } from '../pipeline/support.ts'
import { ROOT } from '../support/command.ts'

test("the runbook's verifier accepts single and bulk replies, and not a changed one", async () => {
  const world = await createPatientWorld()
  onTestFinished(world.stop)
  await world.startBatcher()
  const { api } = world
  async function runbookVerify(reply: string) {
    const file = join(world.folder, 'reply.json')
    await writeFile(file, reply)
    return (await promisify(execFile)(process.execPath, [`${ROOT}../shared/tools/runbook-verify.mjs`, file])).stdout
  }

  // Sizes that are no power of two have the proofs that a careless verifier gets wrong.
  const names: string[] = []
  for (const size of [1, 2, 3, 5, 299]) {
    const [first, ...rest] = namesUnder(`size-${size}.example`, size)
    const id = await api.prove(api.submit(first, { scope: 'subdomain', effective_from: '2026-05-11T02:00:00+02:00' }))
    await submitAll(api, rest)
    await closeWindow(world, (await openBatchOf(world, size)).id)
    await api.reaches(id, 'anchored')
    names.push(first, ...rest)
  }

  const single = await api.lookup('www.n4.size-5.example')
  expect(await runbookVerify(single.text)).toContain('accepts 1 of 1 bundles')
  const publicBundle = await api.call(new URL(single.body.optouts[0].verify_url).pathname)
  expect(await runbookVerify(publicBundle.text)).toContain('accepts 1 of 1 bundles')
  expect(await runbookVerify((await api.bulk([...names, 'none.example'])).text)).toContain('accepts 310 of 310 bundles')

  const forged = single.text.replace('"scope":"domain"', '"scope":"subdomain"')
  await expect(runbookVerify(forged)).rejects.toMatchObject({ code: 1, stdout: expect.stringContaining('0 of 1') })
})
