// Lets `npm start` and `npm test` work on a fresh clone. It runs before anything is installed, so it is plain JavaScript.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const root = new URL('../', import.meta.url)
/** @param {string} path */
const readJson = (path) =>
  existsSync(new URL(path, root)) ? JSON.parse(readFileSync(new URL(path, root), 'utf8')) : undefined

const [major = 0, minor = 0] = process.versions.node.split('.').map(Number)
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`akaeon: Node.js 20.19 or later is needed, and this is ${process.versions.node}`)
  process.exit(1)
}

const { dependencies, devDependencies } = readJson('package.json')
const locked = readJson('package-lock.json').packages
const needed = Object.keys({ ...dependencies, ...(process.argv.includes('--dev') && devDependencies) })
/** @param {string} name */
const isInstalled = (name) =>
  readJson(`node_modules/${name}/package.json`)?.version === locked[`node_modules/${name}`].version

// npm writes its hidden lock file last, so an install that was cut short lacks it.
if (!existsSync(new URL('node_modules/.package-lock.json', root)) || !needed.every(isInstalled)) {
  console.error('Installing dependencies…')
  // All of npm's output goes to standard error: standard output may be wanted for the sandbox's one line of JSON.
  const args = ['ci', '--include=dev', '--no-audit', '--no-fund']
  process.exit(spawnSync('npm', args, { cwd: fileURLToPath(root), stdio: ['ignore', 2, 2] }).status ?? 1)
}
