import { defineConfig } from 'vitest/config'

const shared = { testTimeout: 60_000, hookTimeout: 90_000 }

export default defineConfig({
  test: {
    maxWorkers: 3,
    projects: [
      { test: { ...shared, name: 'default', include: ['test/**/*.test.ts'], exclude: ['test/ci/**'] } },
      // These need what only .ci/run installs: outside test data, Deno, real DNS servers, the Turbo SDK.
      { test: { ...shared, name: 'ci', include: ['test/ci/**/*.test.ts'], exclude: ['**/node_modules/**'] } },
    ],
  },
})
