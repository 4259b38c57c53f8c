// One line on a terminal that is rewritten in place. Elsewhere there is no progress, only notes.
import { plain } from './output.ts'

export type Progress = {
  /** `describe` is called only when the line is due to be drawn. */
  update(describe: () => string): void
  note(text: string): void
  /** Clears the line if standard output is about to write over it. */
  beforeOutput(): void
  done(): void
}

const CLEAR_LINE = '\r\x1b[K'
const REDRAW_MS = 100

export function createProgress(stream = process.stderr): Progress {
  let drawnAt = 0
  function done(): void {
    if (drawnAt > 0) stream.write(CLEAR_LINE)
    drawnAt = 0
  }
  return {
    done,
    beforeOutput: () => void (process.stdout.isTTY && done()),
    update(describe) {
      if (!stream.isTTY || Date.now() - drawnAt < REDRAW_MS) return
      drawnAt = Date.now()
      stream.write(CLEAR_LINE + plain(describe()).slice(0, (stream.columns || 80) - 1))
    },
    note(text) {
      done()
      stream.write(`${plain(text)}\n`)
    },
  }
}

export const figure = (count: number): string => count.toLocaleString('en-US')
