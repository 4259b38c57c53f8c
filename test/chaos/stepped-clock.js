// Preloaded into each registry process, so that its clock can step with the database's.
import { readFileSync, watchFile } from 'node:fs'

const file = process.env.CHAOS_CLOCK_FILE
const RealDate = Date
let offsetMs = Number(readFileSync(file, 'utf8'))
watchFile(file, { interval: 100, persistent: false }, () => {
  offsetMs = Number(readFileSync(file, 'utf8'))
})

const now = () => RealDate.now() + offsetMs
globalThis.Date = new Proxy(RealDate, {
  construct: (target, args, kind) => Reflect.construct(target, args.length > 0 ? args : [now()], kind),
  get: (target, name) => (name === 'now' ? now : target[name]),
})
