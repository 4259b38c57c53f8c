// The baseline for the offline check: `new URL` and a Set. Takes the URLs and the names, and writes no verdicts.
import { createReadStream, readFileSync } from 'node:fs'

// Its own clock leaves out the loader's start, which our compiled command does not have.
const start = performance.now()
const [crawl = '', sites = ''] = process.argv.slice(2)
const names = new Set(readFileSync(sites, 'utf8').split('\n'))

let [count, rest] = [0, '']
for await (const block of createReadStream(crawl, 'utf8')) {
  const lines = (rest + block).split('\n')
  rest = lines.pop() ?? ''
  for (const line of lines) {
    const { hostname } = new URL(line)
    if (names.has(hostname) || names.has(hostname.slice(hostname.indexOf('.') + 1))) count++
  }
}
console.log(JSON.stringify({ count, seconds: (performance.now() - start) / 1000 }))
