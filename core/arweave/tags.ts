import type { Realm } from '../../schemas/records.ts'

export type Tag = { name: string; value: string }

/** Tags help to find a document on Arweave. Anyone can copy them, so they prove nothing. */
export const realmTags = ({ app, network }: Realm): Tag[] => [
  { name: 'App-Name', value: app },
  { name: 'Network', value: network },
]

export const documentTags = (realm: Realm, type: string): Tag[] => [...realmTags(realm), { name: 'Type', value: type }]

export const signingKeyTag = (publicKey: string): Tag => ({ name: 'Signing-Key', value: publicKey })

export const sequenceTag = (sequence: number): Tag => ({ name: 'Sequence', value: String(sequence) })
