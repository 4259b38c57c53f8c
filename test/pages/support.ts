export const BROWSER_ACCEPT = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8'

/** A page as a browser gets it. `words` is what a reader sees, near enough. */
export async function readPage(pending: Response | Promise<Response>) {
  const response = await pending
  const markup = await response.text()
  const words = markup.replace(/<[^>]*>/g, '').replace(/\s+/g, ' ')
  return { status: response.status, headers: response.headers, markup, words }
}

export const openPage = (url: string | undefined, path = '') =>
  readPage(fetch(`${url}${path}`, { headers: { accept: BROWSER_ACCEPT } }))
