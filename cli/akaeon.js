#!/usr/bin/env node
// Runs the TypeScript sources as they are, so there is nothing to build. Deno needs no loader.
if (!globalThis.Deno) (await import('tsx/esm/api')).register({ tsconfig: false })
await import('./main.ts')
