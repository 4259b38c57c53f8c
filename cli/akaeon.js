#!/usr/bin/env node
// There is no build step. Deno runs the TypeScript sources as they are, and so can Node.js, through a loader.
const compiled = globalThis.Deno ? undefined : await (await import('./compiled.js')).compiledEntry()
if (!compiled && !globalThis.Deno) (await import('tsx/esm/api')).register({ tsconfig: false })
await import(compiled ?? './main.ts')
