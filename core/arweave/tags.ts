import type { Realm } from '../../schemas/records.ts'

export type Tag = { name: string; value: string }

/** Tags help to find a document on Arweave. Anyone can copy them, so they prove nothing. */
export const documentTags = ({ app, network }: Realm, type: string): Tag[] => [
  { name: 'App-Name', value: app },
  { name: 'Network', value: network },
  { name: 'Type', value: type },
]

export const signingKeyTag = (publicKey: string): Tag => ({ name: 'Signing-Key', value: publicKey })
