// RFC 9421, the sender's half. Apart from verify-request.ts, so that the client needs no parser of structured fields.
import { toBase64, utf8 } from '../bytes.ts'
import { sha256 } from '../hash.ts'
import type { Signer } from './canonical.ts'

/** RFC 9421 §2.5. */
export const signatureBase = (components: [name: string, value: string][], parameters: string): Uint8Array =>
  utf8([...components, ['@signature-params', parameters]].map(([name, value]) => `"${name}": ${value}`).join('\n'))

/** Returns the headers to send. `created` is in seconds, and the nonce is printable ASCII. */
export async function signRequest(
  signer: Signer,
  { method, url, body }: { method: string; url: string; body: Uint8Array },
  { created, nonce }: { created: number; nonce: string },
): Promise<Record<string, string>> {
  const digest = `sha-256=:${toBase64(sha256(body))}:`
  const components: [string, string][] = [
    ['@method', method],
    ['@target-uri', url],
    ['content-digest', digest],
  ]
  const covered = components.map(([name]) => `"${name}"`).join(' ')
  const parameters = `(${covered});created=${created};nonce=${JSON.stringify(nonce)};keyid="${signer.did}";alg="ed25519"`
  const signature = toBase64(await signer.sign(signatureBase(components, parameters)))
  return { 'content-digest': digest, 'signature-input': `spp=${parameters}`, signature: `spp=:${signature}:` }
}
