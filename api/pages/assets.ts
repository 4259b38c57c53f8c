// The style sheet and the scripts. Each is made when it is first asked for and kept in memory, so there is no build step.
import { readFile } from 'node:fs/promises'
import { basename } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { Hono } from 'hono'
import { sha256Hex } from '../../core/hash.ts'
import { rememberLast } from '../../infra/memo.ts'

const SCRIPTS = ['verify', 'console'] as const
export type Script = (typeof SCRIPTS)[number]

const STYLES = ['base', 'parts', 'figures', 'console', 'docs', 'print']

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url))
const read = (path: string): Promise<string> => readFile(here(path), 'utf8')

function once<T>(make: () => Promise<T>): () => Promise<T> {
  const remembered = rememberLast<true, T>(make)
  return () => remembered(true)
}

/** Together, so that esbuild's helper process can end. */
const bundleScripts = once(async () => {
  const esbuild = await import('esbuild')
  try {
    const { outputFiles } = await esbuild.build({
      entryPoints: SCRIPTS.map((name) => here(`browser/${name}.ts`)),
      absWorkingDir: here('.'),
      outdir: 'unwritten',
      write: false,
      bundle: true,
      minify: true,
      format: 'esm',
      target: 'es2022',
      // An installed copy must not pick up the settings of the project around it.
      tsconfigRaw: {},
      logLevel: 'silent',
    })
    return new Map(outputFiles.map(({ path, text }) => [basename(path, '.js'), text]))
  } finally {
    await esbuild.stop()
  }
})

const asset = (type: string, make: () => Promise<string>) =>
  once(async () => {
    const text = await make()
    return { type, text, gzipped: Uint8Array.from(gzipSync(text)), tag: `W/"${sha256Hex(text).slice(0, 32)}"` }
  })

const ASSETS = new Map([
  ['icon.svg', asset('image/svg+xml', () => read('styles/icon.svg'))],
  [
    'site.css',
    asset('text/css', async () => (await Promise.all(STYLES.map((name) => read(`styles/${name}.css`)))).join('')),
  ],
  ...SCRIPTS.map(
    (name) =>
      [`${name}.js`, asset('text/javascript', async () => (await bundleScripts()).get(name) as string)] as const,
  ),
])

/** Outside the rate limit, which needs the database: the page that says it is down still wants its style. */
export const assetRoutes = (): Hono =>
  new Hono().get('/:name', async (c, next) => {
    const found = await ASSETS.get(c.req.param('name'))?.()
    if (!found) return next()
    const headers = { ETag: found.tag, 'Cache-Control': 'no-cache', Vary: 'Accept-Encoding' }
    if (c.req.header('if-none-match')?.includes(found.tag)) return c.body(null, 304, headers)
    c.header('Content-Type', `${found.type}; charset=utf-8`)
    if (!/\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(c.req.header('accept-encoding') ?? ''))
      return c.body(found.text, 200, headers)
    return c.body(found.gzipped, 200, { ...headers, 'Content-Encoding': 'gzip' })
  })
