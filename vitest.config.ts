import { defineConfig } from 'vitest/config'

// The time-outs only turn a hang into a failure, so they leave room for a busy machine.
const shared = {
  testTimeout: 300_000,
  hookTimeout: 300_000,
  globalSetup: ['test/support/global-setup.ts'],
  unstubEnvs: true,
}

export default defineConfig({
  test: {
    // Most tests wait for blocks and whole seconds, not for the processor.
    maxWorkers: 4,
    projects: [
      // Files share their worker's modules, since loading the registry takes longer than most files' tests.
      { test: { ...shared, name: 'default', isolate: false, include: ['test/**/*.test.ts'], exclude: ['test/ci/**'] } },
      // These need what only .ci/run installs: outside test data, Deno, real DNS servers, the Turbo SDK.
      { test: { ...shared, name: 'ci', include: ['test/ci/**/*.test.ts'], exclude: ['**/node_modules/**'] } },
    ],
  },
})
