// The real Turbo SDK against the sandbox gateway.
import { createRequire } from 'node:module'
import { faultScenarios } from '../anchoring/support/fault-scenarios.ts'
import { ROOT } from '../support/command.ts'

const TOOLS = `${ROOT}test/ci/tools`

// Loading it blocks the process for seconds, so do that before any world has a transaction open.
createRequire(`${TOOLS}/package.json`)('@ardrive/turbo-sdk')

faultScenarios('TURBO', { TURBO_SDK_FOLDER: TOOLS })
