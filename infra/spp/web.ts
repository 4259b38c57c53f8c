// The only way out to publishers, peers and did:web hosts: through the address guard, with a deadline and a size limit.
import { tryParseJson } from '../../core/json.ts'
import { Refusal } from '../../core/spp/refusal.ts'
import { SPP_JSON } from '../../schemas/spp/fields.ts'
import { describeError } from '../errors.ts'
import { TooLarge } from '../http.ts'
import { createGuardedClient } from '../webhooks/client.ts'
import { literalAddress, webhookUrlProblem } from '../webhooks/guard.ts'

export type Web = {
  /** Throws a Refusal: "unavailable" if asking again might help, and "invalid" if the server has had its say. */
  json(url: string, maxBytes: number): Promise<unknown>
  post(url: string, json: object): Promise<number>
  close(): Promise<void>
}

/** With `sandboxFiles`, that is where every named host's files are, and nothing leaves loopback. */
export function createWeb(timeoutMs: number, sandboxFiles?: string): Web {
  const reach = sandboxFiles ? 'loopback' : 'public'
  const client = createGuardedClient({ reach, timeoutMs })

  async function call<T>(url: string, exchange: (address: string) => Promise<T>): Promise<T> {
    const problem = webhookUrlProblem(url, reach)
    if (problem) throw new Refusal('invalid', `a URL to fetch ${problem}`)
    const { hostname, host, pathname, search, href } = new URL(url)
    const address = sandboxFiles && !literalAddress(hostname) ? `${sandboxFiles}/${host}${pathname}${search}` : href
    return exchange(address).catch((error) => {
      throw new Refusal(error instanceof TooLarge ? 'invalid' : 'unavailable', `${href}: ${describeError(error)}`)
    })
  }

  return {
    async json(url, maxBytes) {
      const accept = `${SPP_JSON}, application/json, */*;q=0.1`
      const { status, body } = await call(url, (address) => client.get(address, { accept }, maxBytes))
      const { href } = new URL(url)
      const mayPass = status >= 500 || status === 408 || status === 429
      if (status !== 200) throw new Refusal(mayPass ? 'unavailable' : 'invalid', `${href} answered ${status}`)
      // The parser's own message would quote the text.
      const json = tryParseJson(body)
      if (json === undefined) throw new Refusal('invalid', `${href} is not well-formed JSON`)
      return json
    },
    post: (url, json) =>
      call(url, (address) => client.post(address, { 'content-type': SPP_JSON }, JSON.stringify(json))),
    close: client.close,
  }
}
