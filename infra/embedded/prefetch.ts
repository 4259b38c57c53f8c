// Runs after an install, so that the first sandbox needs no network. If it fails, that sandbox tries again.
import { describeError } from '../errors.ts'
import { natsServerBinary } from './nats-binary.ts'

await natsServerBinary().catch((error) => console.error(`akaeon: ${describeError(error)}`))
