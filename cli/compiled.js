// A loader takes most of a second at every start. So the first start compiles the sources, and later ones reuse that.
import { createHash, randomUUID } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const ROOT = fileURLToPath(new URL('../', import.meta.url))
const SOURCES = ['schemas', 'core', 'infra', 'streams', 'processors', 'api', 'cli', 'clients/typescript']
/** Inside the package: its dependencies resolve from here, and whoever can write here could change the sources too. */
const CACHE = join(ROOT, 'node_modules', '.cache', 'akaeon')
const KEEP_MS = 24 * 60 * 60 * 1000

function* sourcesIn(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory() && entry.name !== 'node_modules') yield* sourcesIn(join(folder, entry.name))
    else if (entry.isFile() && /\.[jt]s$/.test(entry.name)) yield join(folder, entry.name)
  }
}

function fingerprint() {
  const hash = createHash('sha256')
  for (const folder of SOURCES) {
    for (const file of sourcesIn(join(ROOT, folder))) hash.update(`\0${file}\0`).update(readFileSync(file))
  }
  return hash.digest('hex').slice(0, 32)
}

/** Modules find migrations and styles beside their source, not beside the compiled file. */
const keepOwnUrls = {
  name: 'keep-own-urls',
  setup: (build) =>
    build.onLoad({ filter: /\.ts$/ }, ({ path }) => ({
      loader: 'ts',
      contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', () => JSON.stringify(pathToFileURL(path))),
    })),
}

/** The folder appears whole or not at all, however many processes start together. */
async function compileInto(folder) {
  const draft = `${folder}-${randomUUID()}`
  mkdirSync(draft, { recursive: true })
  const esbuild = await import('esbuild')
  try {
    await esbuild.build({
      entryPoints: [join(ROOT, 'cli', 'main.ts')],
      absWorkingDir: ROOT,
      outdir: draft,
      outExtension: { '.js': '.mjs' },
      bundle: true,
      splitting: true,
      format: 'esm',
      platform: 'node',
      packages: 'external',
      tsconfigRaw: {},
      logLevel: 'silent',
      plugins: [keepOwnUrls],
    })
    for (const old of readdirSync(CACHE).map((name) => join(CACHE, name))) {
      if (statSync(old).mtimeMs < Date.now() - KEEP_MS) rmSync(old, { recursive: true, force: true })
    }
    renameSync(draft, folder)
  } finally {
    rmSync(draft, { recursive: true, force: true })
    await esbuild.stop()
  }
}

/** The URL of the compiled command. There is none where the package is read-only, or its sources do not compile. */
export async function compiledEntry() {
  const folder = join(CACHE, fingerprint())
  const entry = join(folder, 'main.mjs')
  if (!existsSync(entry)) await compileInto(folder).catch(() => undefined)
  return existsSync(entry) ? pathToFileURL(entry).href : undefined
}
