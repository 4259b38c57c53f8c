// A picture of an inclusion proof. It runs across the page, so its height is the same for a batch of any size.
import { html } from 'hono/html'
import { siblingSides } from '../../../core/merkle/proof.ts'
import type { Bundle } from '../../../schemas/evidence.ts'
import { code, counted, type Html, number } from './words.ts'

const AXIS = 52
const REACH = 28

/** How many siblings leave room for their labels, on a phone and on a wider page. */
const labelRoom = (steps: number): string => (steps <= 6 ? '' : steps <= 14 ? 'dense' : 'crowded')

export function merklePath({ merkle_inclusion: proof }: Bundle): Html {
  const { leaf_hash, leaf_index, tree_size, merkle_proof: path, merkle_root } = proof
  const sides = siblingSides(leaf_index, tree_size - 1)
  const x = (step: number): string => `${(3 + (94 * step) / Math.max(1, path.length)).toFixed(2)}%`
  const steps = path.map((hash, level) => {
    const direction = sides[level] === 'left' ? -1 : 1
    const [from, y] = [x(level + 1 - Math.min(0.55, 0.12 * path.length)), AXIS + direction * REACH]
    return html`<line x1="${from}" y1="${y}" x2="${x(level + 1)}" y2="${AXIS}" />
      <circle class="sibling" cx="${from}" cy="${y}" r="4.5" />
      <text x="${from}" y="${y + direction * 15 + 4}">${hash.slice(0, 6)}</text>`
  })
  const told =
    path.length === 0
      ? 'The record is alone in its batch, so its hash must be the root.'
      : `The record’s hash is combined with ${counted(path.length, 'other')} in turn, and must give the root. Hashes above the line stand for earlier records, and those below for later ones.`
  return html`<figure class="merkle ${labelRoom(path.length)}">
    <svg role="img" aria-label="The Merkle path from the record to the root" width="100%" height="${2 * AXIS}">
      ${steps}
      <line class="spine" x1="3%" y1="${AXIS}" x2="97%" y2="${AXIS}" />
      ${path.map((_hash, level) => html`<circle cx="${x(level)}" cy="${AXIS}" r="3.5" />`)}
      <circle cx="3%" cy="${AXIS}" r="7" /><circle cx="97%" cy="${AXIS}" r="7" />
    </svg>
    <div class="ends">
      <span>The record, leaf ${number(leaf_index)}<br />${code(`${leaf_hash.slice(0, 12)}…`)}</span>
      <span>Root of ${counted(tree_size, 'record')}<br />${code(`${merkle_root.slice(0, 12)}…`)}</span>
    </div>
    <figcaption>${told}</figcaption>
  </figure>`
}
