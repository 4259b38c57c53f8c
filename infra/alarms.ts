/** Sets an alarm, and returns the function that cancels it. */
export type SetAlarm = (ring: () => void) => () => void

const SLACK_MS = 100

/**
 * Alarms that ring after `delayMs`, or a tenth of a second later at most, and do not keep the process alive. Those set
 * close together share their timer, since nearly all are cancelled and a timer each shows in a lookup's profile.
 */
export function alarmsAfter(delayMs: number): SetAlarm {
  type Alarm = { ring: () => void }
  let open: Set<Alarm> | undefined

  function openGroup(): Set<Alarm> {
    const group = new Set<Alarm>()
    function close(): void {
      open = undefined
      setTimeout(() => {
        for (const { ring } of group) ring()
      }, delayMs).unref()
    }
    setTimeout(close, SLACK_MS).unref()
    return group
  }

  return (ring) => {
    open ??= openGroup()
    const [group, alarm] = [open, { ring }]
    group.add(alarm)
    return () => void group.delete(alarm)
  }
}
