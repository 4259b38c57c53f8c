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

/** @typedef {Map<string, Buffer>} Sources By path. */

/**
 * @param {string} folder
 * @returns {Iterable<[string, Buffer]>}
 */
function* sourcesIn(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name)
    if (entry.isDirectory() && entry.name !== 'node_modules') yield* sourcesIn(path)
    else if (entry.isFile() && entry.name.endsWith('.ts')) yield [path, readFileSync(path)]
  }
}

/** @param {Sources} sources */
function fingerprint(sources) {
  const hash = createHash('sha256').update(readFileSync(fileURLToPath(import.meta.url)))
  for (const [path, bytes] of sources) hash.update(`\0${path}\0`).update(bytes)
  return hash.digest('hex').slice(0, 32)
}

/**
 * Compiles the very bytes that name the folder, though the files may have changed since.
 * @param {Sources} sources
 * @returns {import('esbuild').Plugin}
 */
const loaderOf = (sources) => ({
  name: 'sources',
  setup: (build) =>
    build.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const text = sources.get(path)?.toString()
      if (text === undefined) throw new Error(`${path} is not among the sources`)
      // Modules find migrations and styles beside their source, not beside the compiled file.
      return { loader: 'ts', contents: text.replaceAll('import.meta.url', () => JSON.stringify(pathToFileURL(path))) }
    }),
})

/**
 * The folder appears whole or not at all, however many processes start together.
 * @param {string} folder
 * @param {Sources} sources
 */
async function compileInto(folder, sources) {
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
      plugins: [loaderOf(sources)],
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
  const sources = new Map(SOURCES.flatMap((part) => [...sourcesIn(join(ROOT, part))]))
  const folder = join(CACHE, fingerprint(sources))
  const entry = join(folder, 'main.mjs')
  if (!existsSync(entry)) await compileInto(folder, sources).catch(() => undefined)
  return existsSync(entry) ? pathToFileURL(entry).href : undefined
}
