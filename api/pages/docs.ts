// The API reference. It knows no route: all of it comes from the OpenAPI document.
import { html } from 'hono/html'
import type { Page } from './layout.ts'
import { fieldList, fieldsOf, type Schema, typeOf } from './views/schema.ts'
import { code, type Html } from './views/words.ts'

type Content = Record<string, { schema?: Schema }>

type Operation = {
  summary?: string
  description?: string
  tags?: string[]
  security?: object[]
  parameters?: { name: string; in: string; required?: boolean; description?: string; schema?: Schema }[]
  requestBody?: { required?: boolean; content?: Content }
  responses?: Record<string, { description?: string; content?: Content }>
}

type Document = {
  servers?: { url: string }[]
  paths?: Record<string, Record<string, Operation>>
  components?: { schemas?: Record<string, Schema> }
}

type Entry = Operation & { method: string; path: string }

const GROUPS = new Map([
  ['publisher', 'For publishers'],
  ['lab', 'For labs'],
  ['account', 'For any account'],
  ['public', 'For anyone'],
  ['spp', 'SPP'],
])

const groupOf = ({ tags }: Operation): string => tags?.[0] ?? 'other'
const groupName = (tag: string): string => GROUPS.get(tag) ?? tag.charAt(0).toUpperCase() + tag.slice(1)

const contentOf = (content: Content = {}): Html =>
  html`${Object.entries(content).map(
    ([type, { schema }]) =>
      html`<span class="note">${schema ? typeOf(schema) : code(type)}</span>${schema && fieldsOf(schema)}`,
  )}`

function credentialFor([scheme]: object[] = []): string {
  if (!scheme) return 'It needs no token.'
  return 'token' in scheme ? 'It needs a token.' : 'It needs a signed request.'
}

function operation(entry: Entry, schemas: Record<string, Schema>): Html {
  const { method, path, summary, description, security, parameters = [], requestBody: body, responses = {} } = entry
  const fields = parameters.map(({ in: place, schema = {}, ...rest }) => ({ ...rest, place, schema }))
  // What a caller must send is spelled out in place, even when it has a name.
  const named = schemas[body?.content?.['application/json']?.schema?.$ref?.split('/').at(-1) ?? '']
  return html`<details class="operation">
    <summary><span class="method">${method.toUpperCase()}</span> ${code(path)} <span class="note">${summary}</span></summary>
    <p>${description} ${credentialFor(security)}</p>
    ${fields.length > 0 && html`<h3>Parameters</h3>${fieldList(fields)}`}
    ${body && html`<h3>Body${!body.required && ', optional'}</h3>${named ? fieldsOf(named) : contentOf(body.content)}`}
    <h3>Replies</h3>
    <ul class="fields">${Object.entries(responses).map(
      ([status, reply]) =>
        html`<li><code class="name">${status}</code> ${reply.description} ${contentOf(reply.content)}</li>`,
    )}</ul>
  </details>`
}

const namedSchema = ([name, schema]: [string, Schema]): Html =>
  html`<details class="operation"><summary>${code(name)}</summary>
    <div id="schema-${name}"><p>${schema.description} ${!schema.properties && typeOf(schema)}</p>${fieldsOf(schema)}</div>
  </details>`

export function docsPage({ servers, paths = {}, components }: Document): Page {
  const schemas = components?.schemas ?? {}
  const entries = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, rest]): Entry => ({ ...rest, method, path })),
  )
  const tags = [...new Set(entries.map(groupOf))]
  return {
    title: 'API reference',
    body: html`<h1>API reference</h1>
      <p class="lead">Every route of this server, from its <a href="/openapi.json">OpenAPI document</a>.</p>
      <p>Paths start at ${code(servers?.[0]?.url ?? '/')}. Send a token as ${code('Authorization: Bearer TOKEN')}.</p>
      <nav aria-label="Sections">${tags.map((tag) => html`<a href="#routes-${tag}">${groupName(tag)}</a>`)}<a href="#shapes">Shapes</a></nav>
      ${tags.map(
        (tag) => html`<section id="routes-${tag}"><h2>${groupName(tag)}</h2>
          ${entries.filter((entry) => groupOf(entry) === tag).map((entry) => operation(entry, schemas))}</section>`,
      )}
      <section id="shapes"><h2>Shapes</h2>${Object.entries(schemas)
        .sort(([a], [b]) => a.localeCompare(b))
        .map(namedSchema)}</section>`,
  }
}
