// The wording and the small marks that every page shares. Like all of views/, this also runs in the browser.
import { html } from 'hono/html'
import type { Timestamp } from '../../../schemas/primitives.ts'
import type { Policy, Scope } from '../../../schemas/records.ts'

/** Markup made by the `html` helper, which escapes every value that is not itself markup. */
export type Html = ReturnType<typeof html>

export type Tone = 'good' | 'bad' | 'unsure' | 'plain'

export const POLICIES: Record<Policy, { name: string; use: string }> = {
  'no-training': { name: 'No training', use: 'to train any machine-learning model' },
  'no-training-commercial': { name: 'No commercial training', use: 'to train models used in commercial products' },
  'no-training-generative': { name: 'No generative training', use: 'to train generative models' },
}

export const SCOPES: Record<Scope, string> = {
  domain: 'and every name below it',
  subdomain: 'alone, and no name below it',
}

const DAY = new Intl.DateTimeFormat('en-GB', { dateStyle: 'long', timeZone: 'UTC' })

/** Always UTC, so that two readers cite the same words. A file may hold a date that no calendar has. */
export function time(at: Timestamp): Html {
  const day = Date.parse(`${at.slice(0, 10)}T00:00:00Z`)
  const words = Number.isNaN(day) ? at : `${DAY.format(day).replace(' ', '\u00a0')}, ${at.slice(11, 19)}\u00a0UTC`
  return html`<time datetime="${at}">${words}</time>`
}

export const number = (value: number): string => value.toLocaleString('en-GB')
export const counted = (value: number, one: string, many = `${one}s`): string =>
  `${number(value)} ${value === 1 ? one : many}`

export function duration(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)}\u00a0s`
  return seconds < 7200 ? `${Math.round(seconds / 60)}\u00a0min` : `${number(Math.round(seconds / 3600))}\u00a0h`
}

export const badge = (tone: Tone, text: string): Html => html`<span class="badge ${tone}">${text}</span>`

export const callout = (tone: Tone, heading: Html | string, text: Html | string): Html =>
  html`<div class="callout ${tone}"><p class="headline">${heading}</p><p>${text}</p></div>`

/** Rows with no value are left out. */
export const facts = (rows: [term: string, value: Html | string | undefined | false][]): Html =>
  html`<dl class="facts">${rows.map(([term, value]) => value && html`<div><dt>${term}</dt><dd>${value}</dd></div>`)}</dl>`

export const code = (text: string): Html => html`<code>${text}</code>`
