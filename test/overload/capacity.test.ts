import { EventEmitter } from 'node:events'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createCapacity, MAX_BODY_BYTES_IN_HAND, MAX_REQUESTS } from '../../api/capacity.ts'

const MIB = 1024 * 1024
const newReply = () => Object.assign(new EventEmitter(), { destroy: vi.fn() })

function withOnePlaceLeft() {
  const enter = createCapacity()
  for (let taken = 1; taken < MAX_REQUESTS; taken++) enter()
  return enter
}

test('a place is freed once, however its reply ends', () => {
  const [enter, reply] = [withOnePlaceLeft(), newReply()]
  enter(reply).leave()
  expect(enter).toThrow('too many requests')
  reply.emit('finish')
  reply.emit('close')
  enter()
  expect(enter).toThrow('too many requests')
})

test('a caller that hangs up leaves its work in hand', async () => {
  const [enter, reply, work] = [withOnePlaceLeft(), newReply(), new EventEmitter()]
  const place = enter(reply)
  const ended = place.during(new Promise((_resolve, reject) => work.once('end', reject))).catch(() => undefined)
  reply.emit('close')
  place.leave()
  expect(enter).toThrow('too many requests')
  work.emit('end')
  await ended
  expect(enter).not.toThrow()
})

test('a reply that is never read loses its connection and its place', () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const [enter, reply] = [withOnePlaceLeft(), newReply()]
  enter(reply).leave()
  vi.runAllTimers()
  expect(reply.destroy).toHaveBeenCalledOnce()
  expect(enter).not.toThrow()
})

test('a request counts for the most that it has reserved, and gives all of it back', () => {
  const enter = createCapacity()
  const place = enter()
  for (const bytes of [MIB, MAX_BODY_BYTES_IN_HAND - MIB, 2 * MIB]) place.reserve(bytes)
  enter().reserve(MIB)
  expect(() => enter().reserve(MIB)).toThrow('too many large requests')
  place.leave()
  expect(() => enter().reserve(MAX_BODY_BYTES_IN_HAND - MIB)).not.toThrow()
})

test('large bodies cannot crowd out small ones', () => {
  const enter = createCapacity()
  enter().reserve(MAX_BODY_BYTES_IN_HAND)
  expect(() => enter().reserve(MIB)).toThrow('too many large requests')
  expect(() => enter().reserve(1024)).not.toThrow()
})
