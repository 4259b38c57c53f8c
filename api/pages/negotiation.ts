/** What Java's HttpURLConnection sends when a program sets nothing. */
const JAVA_DEFAULT = 'text/html, image/gif, image/jpeg, *; q=.2'

/** Whether an Accept header names HTML, and ranks it above JSON. A wildcard alone is a program's. */
export function prefersHtml(accept = ''): boolean {
  const ranges = accept
    .toLowerCase()
    .split(',')
    .map((range) => range.split(';').map((part) => part.trim()))
  function quality(type: string): number {
    const range = ranges.find(([name]) => name === type)
    return range ? Number(range.find((part) => part.startsWith('q='))?.slice(2) ?? 1) : 0
  }
  return quality('text/html') > quality('application/json') && !accept.startsWith(JAVA_DEFAULT)
}
