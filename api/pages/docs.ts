// The API reference. It knows no route: all of it comes from the OpenAPI document.
import { html } from 'hono/html'
import { groupBy } from '../../core/group.ts'
import type { Page } from './layout.ts'
import { fieldList, fieldsOf, prose, type Schema, typeOf } from './views/schema.ts'
import { code, type Html } from './views/words.ts'

type Content = Record<string, { schema?: Schema }>

type Header = { description?: string; schema?: Schema }
type SecurityScheme = { scheme?: string; name?: string; in?: string; description?: string }
type Components = { schemas?: Record<string, Schema>; securitySchemes?: Record<string, SecurityScheme> }

type Operation = {
  summary?: string
  description?: string
  tags?: string[]
  security?: Record<string, unknown>[]
  parameters?: { name: string; in: string; required?: boolean; description?: string; schema?: Schema }[]
  requestBody?: { required?: boolean; content?: Content }
  responses?: Record<string, { description?: string; content?: Content; headers?: Record<string, Header> }>
}

type Document = {
  servers?: { url: string }[]
  paths?: Record<string, Record<string, Operation>>
  components?: Components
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

/** Media types that share a schema are shown together. Plain JSON goes without saying. */
function variantsOf(content: Content = {}): { schema?: Schema; types: Html }[] {
  const keyOf = (type: string): string => JSON.stringify(content[type]?.schema ?? null)
  return [...groupBy(Object.keys(content), keyOf).values()].map((types) => ({
    schema: content[types[0] ?? '']?.schema,
    types: html`${String(types) !== 'application/json' && html`as ${types.map((type, n) => [n > 0 && ' or ', code(type)])}`}`,
  }))
}

const replyOf = (content?: Content): Html[] =>
  variantsOf(content).map(
    ({ schema, types }) =>
      html`<span class="note">${schema && typeOf(schema)} ${types}</span>${schema && fieldsOf(schema)}`,
  )

/** What a caller must send is spelled out in place, even when it has a name. */
const bodyOf = (content: Content | undefined, { schemas = {} }: Components): Html[] =>
  variantsOf(content).map(({ schema = {}, types }) => {
    const named = schemas[schema.$ref?.split('/').at(-1) ?? '']
    return html`<p class="note">${typeOf(schema)} ${types}</p>${fieldsOf(named ?? schema)}`
  })

const headersOf = (headers: Record<string, Header> = {}): Html[] =>
  Object.entries(headers).map(
    ([name, { description }]) => html`<p class="note">Header ${code(name)}: ${description}</p>`,
  )

function needs({ security = [] }: Operation, { securitySchemes = {} }: Components): Html | string {
  const [wanted] = security.flatMap(Object.keys)
  if (!wanted) return 'It needs no token.'
  const { name, in: place, description } = securitySchemes[wanted] ?? {}
  return name ? html`It needs a ${code(name)} ${place}, and no token. ${description}` : 'It needs a token.'
}

function operation(entry: Entry, components: Components): Html {
  const { method, path, summary, description, parameters = [], requestBody: body, responses = {} } = entry
  const fields = parameters.map(({ in: place, schema = {}, ...rest }) => ({ ...rest, place, schema }))
  return html`<details class="operation">
    <summary><span class="method">${method.toUpperCase()}</span> ${code(path)} <span class="note">${summary}</span></summary>
    <p>${prose(description)} ${needs(entry, components)}</p>
    ${fields.length > 0 && html`<h3>Parameters</h3>${fieldList(fields)}`}
    ${body && html`<h3>Body${!body.required && ', optional'}</h3>${bodyOf(body.content, components)}`}
    <h3>Replies</h3>
    <ul class="fields">${Object.entries(responses).map(
      ([status, reply]) =>
        html`<li><code class="name">${status}</code> ${prose(reply.description)} ${replyOf(reply.content)}${headersOf(reply.headers)}</li>`,
    )}</ul>
  </details>`
}

const namedSchema = ([name, schema]: [string, Schema]): Html =>
  html`<details class="operation"><summary>${code(name)}</summary>
    <div id="schema-${name}"><p>${prose(schema.description)} ${!schema.properties && typeOf(schema)}</p>${fieldsOf(schema)}</div>
  </details>`

export function docsPage({ servers, paths = {}, components = {} }: Document): Page {
  const schemas = components.schemas ?? {}
  const entries = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, rest]): Entry => ({ ...rest, method, path })),
  )
  const takesTokens = entries.some(({ security }) => security?.some((one) => 'token' in one))
  const tags = [...new Set(entries.map(groupOf))]
  return {
    title: 'API reference',
    body: html`<h1>API reference</h1>
      <p class="lead">Every route of this server, from its <a href="/openapi.json">OpenAPI document</a>.</p>
      <p>Paths start at ${code(servers?.[0]?.url ?? '/')}.
        ${takesTokens && html`Send a token as ${code('Authorization: Bearer TOKEN')}.`}</p>
      <nav aria-label="Sections">${tags.map((tag) => html`<a href="#routes-${tag}">${groupName(tag)}</a>`)}<a href="#shapes">Shapes</a></nav>
      ${tags.map(
        (tag) => html`<section id="routes-${tag}"><h2>${groupName(tag)}</h2>
          ${entries.filter((entry) => groupOf(entry) === tag).map((entry) => operation(entry, components))}</section>`,
      )}
      <section id="shapes"><h2>Shapes</h2>${Object.entries(schemas)
        .sort(([a], [b]) => a.localeCompare(b))
        .map(namedSchema)}</section>`,
  }
}
