import { html } from 'hono/html'
import type { Html } from './words.ts'

type Bar = { value: number; label: string; waiting?: boolean }

const HEIGHT = 96
const MIN_SLOTS = 12

/** Bars from zero, oldest on the left. Widths are shares of the page's, so the chart fits a phone with no small print. */
export function barChart(title: string, bars: Bar[], format: (value: number) => string): Html {
  const top = Math.max(0, ...bars.map(({ value }) => value))
  const slot = 100 / Math.max(MIN_SLOTS, bars.length)
  const shapes = bars.map(({ value, label, waiting }, index) => {
    const height = Math.max(2, Math.round((HEIGHT * value) / (top || 1)))
    return html`<rect class="${waiting && 'waiting'}" x="${(slot * (index + 0.15)).toFixed(2)}%" y="${HEIGHT - height}"
      width="${(slot * 0.7).toFixed(2)}%" height="${height}" rx="1.5"><title>${label}: ${format(value)}</title></rect>`
  })
  return html`<figure class="chart">
    <figcaption><span>${title}</span><span class="note">highest: ${format(top)}</span></figcaption>
    <svg role="img" aria-label="${title}. The table below has the figures." width="100%" height="${HEIGHT}">${shapes}</svg>
  </figure>`
}
