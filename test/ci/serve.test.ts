// Real processes, pointed at loopback stand-ins by their settings alone.
import { expect, test } from 'vitest'
import { createQuietWorld, PIPELINE } from '../anchoring/support/rig.ts'
import { akaeon, akaeonJson, ROOT, spawnServe } from '../support/command.ts'
import { until } from '../support/wait.ts'

test.concurrent.for(['DIRECT', 'TURBO'])(
  '%s: serve anchors, survives a kill and a rotation, and the first key is enough',
  async (mode, context) => {
    const world = await createQuietWorld(context, { ANCHORING_MODE: mode, TURBO_SDK_FOLDER: `${ROOT}test/ci/tools` })
    const { MASTER_KEY: _, ARWEAVE_WALLET: __, ...env } = world.env
    const options = { env, cwd: world.folder }
    const { public_key, wallet_address } = await akaeonJson(['init'], options)
    async function serve(roles: string[]) {
      const process = await spawnServe(['--only', roles.join()], options)
      context.onTestFinished(process.stop)
      return process
    }
    const [front, doomed] = await Promise.all([
      serve(PIPELINE.filter((role) => role !== 'anchorer')),
      serve(['anchorer']),
    ])
    const api = await world.client(front.ready.url)
    const before = await api.anchor('before.example.org')
    const emptyBefore = (await api.lookup('example.net')).body

    world.gateway.fault({ route: 'upload', kind: 'hang' })
    const interrupted = await api.prove(api.submit('interrupted.example.org'))
    const signed = await until(
      'a signature',
      async () => (await world.sql`select tx_id from uploads where last_sent_at is null`)[0],
    )
    await doomed.signal('SIGKILL')
    world.gateway.clearFaults()
    const anchorer = await serve(['anchorer'])
    expect((await api.reaches(interrupted, 'anchored')).anchor.arweave_tx_id).toBe(signed.tx_id)

    const rotation = akaeonJson(['keys', 'rotate'], options)
    const stream = [await api.anchor('stream-0.example.org')]
    while (stream.at(-1).registry_signature.version === 'v1')
      stream.push(await api.anchor(`stream-${stream.length}.example.org`))
    expect(stream.at(-1).registry_signature.public_key).toBe((await rotation).public_key)
    await world.allFinal()
    const all = (await api.bulk([...stream.map(({ domain }) => domain), 'interrupted.example.org', 'example.net'])).body
    expect((await Promise.all([front.signal('SIGTERM'), anchorer.signal('SIGTERM')])).map(({ code }) => code)).toEqual([
      0, 0,
    ])

    const verify = ['verify', '-', '--key', public_key, '--gateway', world.gateway.url, '--network', 'sandbox']
    for (const evidence of [before, emptyBefore, all]) {
      const { code, stdout } = await akaeon(verify, { input: JSON.stringify(evidence) })
      expect(code, stdout).toBe(0)
    }
    const uploads = world.anchored('optout_batch').map(({ kind, owner }) => `${kind} ${owner}`)
    expect(uploads).toEqual(
      Array(stream.length + 2).fill(`${mode === 'DIRECT' ? 'transaction' : 'data_item'} ${wallet_address}`),
    )
  },
)
