// The commands of those who check a registry from outside.
import { existsSync } from 'node:fs'
import { createSppClient, type InclusionProof, type SppClient } from '../../clients/typescript/spp/index.ts'
import { Finding, undetermined } from '../../core/verify/report.ts'
import { LIVE_NETWORK } from '../../infra/brand.ts'
import { describeError } from '../../infra/errors.ts'
import { writeAtomically } from '../../infra/files.ts'
import { receipt as receiptShape } from '../../schemas/spp/log.ts'
import type { Entry } from '../../schemas/spp/replies.ts'
import { registryUrl } from '../connection.ts'
import { show } from '../output.ts'
import { EXIT_CODES, type TrustOptions } from '../trust.ts'
import { anyObject, logCopy, readJsonFile } from './files.ts'

type Options = TrustOptions & { url?: string; json?: boolean; publisherKey?: string }

/** Only a failed check is "invalid". Whatever else goes wrong leaves the question open. */
async function judged(options: Options, check: (client: SppClient) => Promise<object>): Promise<number> {
  try {
    show({ verdict: 'valid', ...(await check(createSppClient({ ...options, url: registryUrl(options) }))) }, options)
    return EXIT_CODES.valid
  } catch (error) {
    const { verdict, code } = error instanceof Finding ? error : { verdict: 'undetermined' as const, code: undefined }
    show({ verdict, code, detail: describeError(error) }, options)
    return EXIT_CODES[verdict]
  }
}

const summary = ({ entry, leaf_index, sth }: InclusionProof, { gateway, network }: Options) => ({
  content_hash: entry.artifact_hash,
  event: entry.event,
  state: entry.provenance_mode,
  publisher_did: entry.publisher_did,
  leaf_index,
  tree_size: sth.tree_size,
  anchor: gateway || network === LIVE_NETWORK ? sth.anchors[0] : 'not checked: give --gateway',
})

/** A saved artifact is held against what the registry says of its id now. */
async function entryOf(client: SppClient, saved: Partial<Entry>): Promise<Entry> {
  const artifact = saved.artifact ?? (saved as Entry['artifact'])
  return { artifact, registry: (await client.get(String(artifact.id))).registry }
}

export const verify = (subject: string, options: Options): Promise<number> =>
  judged(options, async (client) => {
    const saved = subject === '-' || existsSync(subject) ? Object(await readJsonFile(subject, anyObject)) : undefined
    const receipt = receiptShape.safeParse(saved?.receipt ?? saved).data
    if (!receipt) {
      const entry = await (saved ? entryOf(client, saved) : client.get(subject))
      return summary(await client.verify.artifact(entry, options.publisherKey), options)
    }
    const proof = await client.verify.inclusion((await client.verify.receipt(receipt)).artifact_hash)
    if (proof.entry.event !== 'deleted')
      throw undetermined('ANCHOR_PENDING', 'no anchored head covers the deletion yet')
    return summary(proof, options)
  })

export const audit = (file: string, options: Options): Promise<number> =>
  judged(options, async (client) => {
    const earlier = existsSync(file) ? (await readJsonFile(file, logCopy)).sth : undefined
    const copy = await client.verify.log(earlier)
    await writeAtomically(file, JSON.stringify(copy), 0o644)
    return { tree_size: copy.sth.tree_size, root_hash: copy.sth.root_hash, extends: earlier?.tree_size ?? 0 }
  })
