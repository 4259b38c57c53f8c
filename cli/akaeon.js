#!/usr/bin/env node
// There is no build step. Deno runs the TypeScript sources as they are, and so can Node.js, through a loader.
const isDeno = 'Deno' in globalThis
const compiled = isDeno ? undefined : await (await import('./compiled.js')).compiledEntry()
if (!compiled && !isDeno) (await import('tsx/esm/api')).register({ tsconfig: false })
await import(compiled ?? './main.ts')
