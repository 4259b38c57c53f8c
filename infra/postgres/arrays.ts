// Columns of many rows as single parameters, for `unnest`. The driver's own arrays are escaped here and parsed there,
// which for long values costs more than storing them. Each is a subquery, so that the planner does not weigh every value.
import type { Sql } from './client.ts'

export function asTexts(sql: Sql, texts: string[]) {
  if (texts.some((text) => text === '' || text.includes('\n'))) throw new RangeError('each text must be one line')
  return sql`(select string_to_array(${texts.join('\n')}::text collate "C", E'\\n'))::text[]`
}

export const asIntegers = (sql: Sql, values: number[]) => sql`(select ${`{${values.join()}}`}::text::int[])::int[]`

/** One run of bytes, which Postgres cuts up again. */
export function asByteas(sql: Sql, parts: Uint8Array[]) {
  const lengths = parts.map(({ length }) => length)
  let end = 1
  const starts = lengths.map((length) => {
    end += length
    return end - length
  })
  return sql`array(
    select substring(${Buffer.concat(parts)}::bytea from start for length)
    from unnest(${asIntegers(sql, starts)}, ${asIntegers(sql, lengths)}) as part(start, length))`
}
