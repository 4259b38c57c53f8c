// A JSON Schema, as a reader of the API reference wants it.
import { html } from 'hono/html'
import { code, type Html } from './words.ts'

export type Schema = {
  $ref?: string
  type?: string | string[]
  description?: string
  const?: unknown
  enum?: unknown[]
  default?: unknown
  items?: Schema
  properties?: Record<string, Schema>
  required?: string[]
  anyOf?: Schema[]
  oneOf?: Schema[]
  allOf?: Schema[]
}

type Field = { name: string; schema: Schema; required?: boolean; description?: string; place?: string }

/** OpenAPI's descriptions are Markdown, of which ours use only code spans. */
export const prose = (text = ''): Html => html`${text.split(/`([^`]+)`/).map((part, n) => (n % 2 ? code(part) : part))}`

const joined = (parts: Html[], word: string): Html =>
  html`${parts.map((part, index) => [index > 0 && ` ${word} `, part])}`
const variantsOf = ({ anyOf, oneOf, allOf }: Schema): Schema[] | undefined => anyOf ?? oneOf ?? allOf

export function typeOf(schema: Schema): Html {
  const name = schema.$ref?.split('/').at(-1)
  if (name) return html`<a href="#schema-${name}">${name}</a>`
  const values = 'const' in schema ? [schema.const] : schema.enum
  if (values)
    return joined(
      values.map((value) => code(JSON.stringify(value))),
      'or',
    )
  const variants = variantsOf(schema)
  if (variants) return joined(variants.map(typeOf), schema.allOf ? 'and' : 'or')
  if (schema.items) return html`list of ${typeOf(schema.items)}`
  return html`${[schema.type ?? 'any value'].flat().join(' or ')}`
}

/** A field that may be null keeps its description on its other variant. */
const descriptionOf = (schema: Schema): string | undefined =>
  schema.description ?? variantsOf(schema)?.find(({ description }) => description)?.description

export const fieldList = (fields: Field[]): Html =>
  html`<ul class="fields">${fields.map(
    ({ name, schema, required, place, description = descriptionOf(schema) }) => html`<li>
      <code class="name">${name}</code>
      <span class="note">${typeOf(schema)}${place && `, in the ${place}`}${!required && ', optional'}${
        'default' in schema && html`, by default ${code(JSON.stringify(schema.default))}`
      }</span>
      ${description && html`<p>${prose(description)}</p>`}${fieldsOf(schema)}
    </li>`,
  )}</ul>`

/** The fields of any object that has no name of its own. A named one is linked to. */
export function fieldsOf(schema: Schema): Html {
  const { properties, required = [], items } = schema
  if (!properties) return html`${(variantsOf(schema) ?? (items ? [items] : [])).map(fieldsOf)}`
  return fieldList(
    Object.entries(properties).map(([name, field]) => ({ name, schema: field, required: required.includes(name) })),
  )
}
