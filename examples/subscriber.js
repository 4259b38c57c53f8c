// Prints each record in the public feed as a line of JSON, and goes on where it stopped when it is started again.
//
//   node examples/subscriber.js nats://feed:PASSWORD@HOST:4222 cursor.json
//
// It verifies nothing: `akaeon mirror` does. A record can be printed twice, so go by its submission_id.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from 'nats'

const STREAM = 'AKAEON_FEED'
const [address, cursorFile] = process.argv.slice(2)
if (!cursorFile) throw new Error('usage: subscriber.js nats://feed:PASSWORD@HOST:PORT CURSOR_FILE')

const { protocol, host, username, password } = new URL(address)
const login = { user: username, pass: decodeURIComponent(password), ...(protocol === 'tls:' && { tls: {} }) }
const connection = await connect({ servers: host, ...login, maxReconnectAttempts: -1 })
const { streams } = await connection.jetstreamManager({ apiPrefix: 'akaeon.feed.api', checkAPI: false })
const messageAt = async (seq) => (await streams.getMessage(STREAM, { seq })).json()

async function readNews() {
  const cursor = existsSync(cursorFile) ? JSON.parse(readFileSync(cursorFile, 'utf8')) : undefined
  const head = (await streams.info(STREAM)).state.last_seq
  // Another id at our position means that the feed was rebuilt after a restore.
  const holds = cursor && cursor.position <= head && (await messageAt(cursor.position)).id === cursor.id
  for (let position = holds ? cursor.position + 1 : 1; position <= head; position++) {
    const { version, id, kind, records } = await messageAt(position)
    if (version !== 1) throw new Error(`message ${position} has version ${version}`)
    if (kind === 'records') for (const { canonical_record } of records) console.log(JSON.stringify(canonical_record))
    writeFileSync(`${cursorFile}.new`, JSON.stringify({ position, id }))
    renameSync(`${cursorFile}.new`, cursorFile)
  }
}

while (!connection.isClosed()) {
  await readNews().catch((error) => console.error(`will try again: ${error.message}`))
  await sleep(1000)
}
