// The OpenAPI document, generated from the routes' own zod schemas.
import { z } from 'zod'
import { id } from '../schemas/primitives.ts'
import { errorReply } from '../schemas/replies.ts'
import type { Route } from './route.ts'

type JsonSchema = Record<string, unknown> & { properties?: Record<string, JsonSchema>; required?: string[] }

/** Converts schemas, and collects the named ones as components. */
function converter() {
  const components: Record<string, unknown> = {}
  function convert(schema: z.ZodType): JsonSchema {
    // Wrapped, so that a named schema becomes a reference at the top too. As input, objects may gain fields.
    const json = JSON.stringify(z.toJSONSchema(z.object({ it: schema }), { io: 'input' }))
    const { $defs, properties } = JSON.parse(json.replaceAll('"#/$defs/', '"#/components/schemas/'))
    Object.assign(components, $defs)
    return properties.it
  }
  return { components, convert }
}

function commonReplies({ audience, query, body, limit }: Route): Route['replies'] {
  const replies: Route['replies'] = { 503: ['The database is not answering, or the registry is overloaded.'] }
  if (query || body) replies[400] = ['The request is malformed. The message names the cause.']
  if (audience !== 'public') replies[401] = ['The token is missing, malformed, unknown or revoked.']
  if (audience !== 'public') replies[403] = ['The token has expired, or may not use this route.']
  if (body) replies[413] = [`The body is larger than ${body.maxBytes} bytes.`]
  if (limit || audience !== 'public')
    replies[429] = ['A limit is used up. Wait for as many seconds as Retry-After says.']
  return replies
}

function parameters({ path, query, headers = {} }: Route, convert: (schema: z.ZodType) => JsonSchema): object[] {
  const { properties = {}, required = [] } = query ? convert(query) : {}
  return [
    ...[...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: name?.endsWith('_id') ? convert(id) : { type: 'string' },
    })),
    ...Object.entries(properties).map(([name, { description, ...schema }]) => ({
      name,
      in: 'query',
      required: required.includes(name),
      description,
      schema,
    })),
    ...Object.entries(headers).map(([name, description]) => ({
      name,
      in: 'header',
      description,
      schema: { type: 'string' },
    })),
  ]
}

const describeHeaders = (headers: Record<string, string>): object =>
  Object.fromEntries(
    Object.entries(headers).map(([name, description]) => [name, { description, schema: { type: 'string' } }]),
  )

export function openApiDocument(routes: Route[], publicUrl: string): object {
  const { components, convert } = converter()
  const content = (schema: z.ZodType | string, mediaTypes = ['application/json']): object =>
    typeof schema === 'string'
      ? { [schema]: {} }
      : Object.fromEntries(mediaTypes.map((type) => [type, { schema: convert(schema) }]))

  function response({ dialect, mediaType, replyHeaders }: Route, [description, schema]: Route['replies'][number]) {
    if (schema === null) return { description }
    if (schema === undefined) {
      const errors = dialect?.errors
      return { description, content: content(errors?.schema ?? errorReply, errors && [errors.mediaType]) }
    }
    const type = mediaType ?? dialect?.mediaTypes[0] ?? 'application/json'
    return { description, headers: replyHeaders && describeHeaders(replyHeaders), content: content(schema, [type]) }
  }

  const paths: Record<string, object> = {}
  for (const route of routes) {
    const replies = Object.entries({ ...commonReplies(route), ...route.replies })
    const path = route.path.replace(/:(\w+)(\{.*?\})?/g, '{$1}')
    paths[path] = {
      ...paths[path],
      [route.method]: {
        operationId: route.operation,
        summary: route.summary,
        tags: [route.dialect?.tag ?? route.audience],
        security: route.security ? [{ [route.security]: [] }] : route.audience === 'public' ? [] : [{ token: [] }],
        parameters: parameters(route, convert),
        requestBody: route.body && {
          required: !route.body.optional,
          content: content(route.body.schema, route.dialect?.mediaTypes),
        },
        responses: Object.fromEntries(replies.map(([status, reply]) => [status, response(route, reply)])),
      },
    }
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Akaeon Registry', version: 'v1', license: { name: 'MIT', identifier: 'MIT' } },
    servers: [{ url: publicUrl }],
    paths,
    components: {
      schemas: components,
      securitySchemes: Object.assign(
        { token: { type: 'http', scheme: 'bearer' } },
        ...routes.map(({ dialect }) => dialect?.securitySchemes),
      ),
    },
  }
}
