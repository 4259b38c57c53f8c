import { join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describeError } from '../../infra/errors.ts'
import { readIfPresent, writeAtomically } from '../../infra/files.ts'
import { portArgument } from '../arguments.ts'
import { demonstrate, registerTestDomains, TEST_DOMAINS } from '../demonstration.ts'
import { runUntilSignalled } from '../lifetime.ts'
import { aligned, print } from '../output.ts'
import { type Sandbox, startSandbox } from '../sandbox.ts'

type Options = { data: string; port: string; json?: boolean; testDomains?: boolean }

/** This command as a shell in the present folder can run it, which need not be the project's. */
function ownCommand(): string {
  const path = relative(process.cwd(), fileURLToPath(new URL('../akaeon.js', import.meta.url)))
  const word = /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`
  return `${'Deno' in globalThis ? 'deno run --allow-all' : 'node'} ${word}`
}

function instructions({ access, folder }: Sandbox): string[] {
  return [
    '',
    'The sandbox is running. Its records say "network": "sandbox", and are not evidence.',
    ...aligned(
      [
        ['API', access.url],
        ['Look up', `${access.url}/`],
        ['Console', `${access.url}/console`],
        ['Verify', `${access.url}/verify`],
        ['Status', `${access.url}/status`],
        ['Reference', `${access.url}/docs`],
        ['Gateway', access.gateway_url],
        ['Feed', access.feed_url],
        ['Data', folder],
      ],
      '  ',
    ),
    '',
    'Open the console in a browser with the PUBLISHER_TOKEN below, or try it from another terminal, in this folder:',
    '',
    `  export AKAEON_URL=${access.url} AKAEON_GATEWAY=${access.gateway_url} AKAEON_NETWORK=sandbox`,
    `  export PUBLISHER_TOKEN=${access.publisher_token}`,
    `  export LAB_TOKEN=${access.lab_token}`,
    `  export AKAEON_KEY=${access.public_key}`,
    '',
    '  # Submit an opt-out, and publish its TXT record on the three local resolvers.',
    `  curl -s $AKAEON_URL/v1/optouts -H "Authorization: Bearer $PUBLISHER_TOKEN" \\`,
    `    -d '{"domain":"my-site.example","policy":"no-training","scope":"domain"}' | tee submission.json`,
    '  curl -s $AKAEON_URL/sandbox/dns -d @submission.json',
    '',
    '  # Give it a few seconds to be anchored. Then look it up, and verify the reply.',
    '  sleep 10',
    `  curl -s "$AKAEON_URL/v1/lookup?domain=www.my-site.example" -H "Authorization: Bearer $LAB_TOKEN" | tee reply.json`,
    `  ${ownCommand()} verify reply.json --key $AKAEON_KEY --gateway $AKAEON_GATEWAY --network sandbox`,
    '',
    'Ctrl-C stops it. A restart keeps everything.',
  ]
}

async function greet(sandbox: Sandbox, options: Options, stopping: AbortSignal): Promise<void> {
  if (options.testDomains) await registerTestDomains(sandbox, stopping)
  if (options.json)
    return print(JSON.stringify({ ...sandbox.access, ...(options.testDomains && { test_domains: TEST_DOMAINS }) }))

  const marker = join(sandbox.folder, 'demonstrated')
  if ((await readIfPresent(marker)) === undefined) {
    await demonstrate(sandbox, stopping).then(
      () => writeAtomically(marker, ''),
      (error) => stopping.aborted || print(`The demonstration stopped: ${describeError(error)}`),
    )
  }
  if (options.testDomains) print('', `Opted out, for a smoke test: ${TEST_DOMAINS[0]} to ${TEST_DOMAINS.at(-1)}`)
  if (!stopping.aborted) print(...instructions(sandbox))
}

export async function sandbox(options: Options): Promise<void> {
  portArgument(options.port)
  await runUntilSignalled(
    () => startSandbox({ ...options, env: process.env }),
    (running, stopping) => greet(running, options, stopping),
  )
}
