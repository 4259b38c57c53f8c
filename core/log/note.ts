// The log's head as a C2SP checkpoint (signed-note and tlog-checkpoint), for monitors and witnesses that know only those.
import type { Checkpoint } from '../../schemas/checkpoint.ts'
import type { Realm } from '../../schemas/records.ts'
import { concat, equalBytes, fromBase64, fromHex, toBase64, toHex, utf8 } from '../bytes.ts'
import { verifyEd25519 } from '../ed25519.ts'
import { sha256 } from '../hash.ts'

export type LogHead = Pick<Checkpoint['log'], 'origin' | 'size' | 'root_sha256_hex'>

const ED25519 = Uint8Array.of(1)
const KEY_ID_BYTES = 4

/** Named after the first key, so that it outlives a change of host name and no two registries share it. */
export const logOrigin = ({ app, network }: Realm, firstKey: string): string =>
  `${app}/${network}/${toHex(sha256(fromBase64(firstKey))).slice(0, 16)}`

/** What is signed. It cannot pass for one of our other messages, none of which has a line break. */
export const noteText = ({ origin, size, root_sha256_hex }: LogHead): string =>
  `${origin}\n${size}\n${toBase64(fromHex(root_sha256_hex))}\n`

const keyId = (origin: string, publicKey: string): Uint8Array =>
  sha256(concat(utf8(`${origin}\n`), ED25519, fromBase64(publicKey))).subarray(0, KEY_ID_BYTES)

export const verifierKey = (origin: string, publicKey: string): string =>
  `${origin}+${toHex(keyId(origin, publicKey))}+${toBase64(concat(ED25519, fromBase64(publicKey)))}`

export function renderNote({ log, registry_signature }: Checkpoint): string {
  const signature = concat(keyId(log.origin, registry_signature.public_key), fromBase64(log.note_signature))
  return `${noteText(log)}\n— ${log.origin} ${toBase64(signature)}\n`
}

export const signsNote = (publicKey: string, head: LogHead, signature: Uint8Array): boolean =>
  verifyEd25519(fromBase64(publicKey), utf8(noteText(head)), signature)

const NOTE = /^([^\n]+)\n(0|[1-9]\d{0,14})\n([A-Za-z0-9+/]{43}=)\n\n((?:— [^\n ]+ [A-Za-z0-9+/=]+\n){1,100})$/

/** The head in a note, and which of these keys signed it. Undefined if none did. Other signatures are ignored. */
export function openNote(note: string, publicKeys: string[]): (LogHead & { publicKey: string }) | undefined {
  try {
    const [, origin = '', size, root = '', lines = ''] = NOTE.exec(note) ?? []
    const head = { origin, size: Number(size), root_sha256_hex: toHex(fromBase64(root)) }
    const own = lines.split('\n').filter((line) => line.startsWith(`— ${origin} `))
    const signatures = own.map((line) => fromBase64(line.slice(line.lastIndexOf(' ') + 1)))
    const publicKey = publicKeys.find((key) =>
      signatures.some(
        (bytes) =>
          equalBytes(bytes.subarray(0, KEY_ID_BYTES), keyId(origin, key)) &&
          signsNote(key, head, bytes.subarray(KEY_ID_BYTES)),
      ),
    )
    return publicKey ? { ...head, publicKey } : undefined
  } catch {
    return undefined // Not canonical base64.
  }
}
