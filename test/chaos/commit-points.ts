// Understands just enough of Postgres's protocol to see each commit coming, and to tell one from another.
import { createHash } from 'node:crypto'

/** A commit is known by all that it writes, and by its stage if it claims that stage's work. */
export type CommitPoint = { name: string; stage: string | undefined; writes: string[] }
type Statement = { text: string; writes: string[] }

const WRITE = /\b(insert into|(?<!for |key |do )update|delete from) \w+/g
export const CLAIM = 'delete from outbox'
const SUBJECT = /^[a-z]+(\.[a-z_-]+)+$/

const strings = (message: Buffer, count: number) => message.toString('latin1', 5).split('\0', count)

function parse(sql: string): Statement {
  const text = sql.replace(/\s+/g, ' ').trim().toLowerCase()
  return { text, writes: text.match(WRITE) ?? [] }
}

/** A Bind message has two names, the parameters' formats, and then each parameter after its length. */
function subjectIn(bind: Buffer): string | undefined {
  let at = bind.indexOf(0, bind.indexOf(0, 5) + 1) + 1
  at += 2 + 2 * bind.readUInt16BE(at)
  const count = bind.readUInt16BE(at)
  at += 2
  for (let n = 0; n < count; n++) {
    const end = at + 4 + Math.max(0, bind.readInt32BE(at))
    const value = bind.toString('latin1', at + 4, end)
    if (SUBJECT.test(value)) return value
    at = end
  }
  return undefined
}

function pointOf(stage: string | undefined, all: string[], suffix = ''): CommitPoint | undefined {
  const writes = [...new Set(all)].sort()
  const name = `${stage ? `stage ${stage}: ` : ''}${writes.join(', ')}${suffix}`
  return writes.length > 0 ? { name, stage, writes } : undefined
}

/** Statements that commit by themselves often write the same table, so only their text tells them apart. */
const alone = ({ text, writes }: Statement) =>
  pointOf(undefined, writes, ` #${createHash('sha256').update(text).digest('hex').slice(0, 4)}`)

/** Returns a function that is shown a client's messages in turn, and gives the commit point that one completes. */
export function commitSpotter() {
  const prepared = new Map<string, Statement>()
  let transaction: { stage?: string; writes: string[] } | undefined
  return (message: Buffer): CommitPoint | undefined => {
    const kind = String.fromCharCode(message[0])
    if (kind === 'P') {
      const [name, sql] = strings(message, 2)
      prepared.set(name, parse(sql))
    }
    const statement =
      kind === 'Q' ? parse(strings(message, 1)[0]) : kind === 'B' && prepared.get(strings(message, 2)[1])
    if (!statement) return undefined
    const { text, writes } = statement
    if (/^begin\b/.test(text)) transaction = { writes: [] }
    else if (!transaction) return writes.length > 0 ? alone(statement) : undefined
    else if (/^(commit|rollback)$/.test(text)) {
      const ended = transaction
      transaction = undefined
      return text === 'commit' ? pointOf(ended.stage, ended.writes) : undefined
    } else {
      if (kind === 'B' && writes.includes(CLAIM)) transaction.stage ??= subjectIn(message)
      transaction.writes.push(...writes)
    }
    return undefined
  }
}
