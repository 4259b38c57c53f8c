import type { KeyCatalog } from '../../schemas/catalog.ts'
import type { Rig } from '../anchoring/support/rig.ts'
import { until } from '../support/wait.ts'

export const catalogsOf = (rig: Rig): KeyCatalog[] =>
  rig.anchored('registry_key_catalog').map(({ document }) => document)

/** The numbers of the keys whose private half is still stored. */
export const storedKeys = async ({ sql }: Rig): Promise<number[]> =>
  (await sql`select number from signing_keys where sealed_private_key is not null order by number`).map(
    ({ number }) => number,
  )

/** An empty answer, once this version of the key attests it. */
export const attestedBy = ({ api }: Rig, version: string) =>
  until(`an attestation by ${version}`, async () => {
    const { body } = await api.lookup('nothing.example.net')
    return body.no_optouts_attestation?.version === version && body
  })
