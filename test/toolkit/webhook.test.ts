import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { verifyWebhook } from '../../clients/typescript/index.ts'
import { ROOT } from '../support/command.ts'

type Case = { name: string; secret: string; body: string; header: string | null; valid: boolean }
const cases: Case[] = JSON.parse(readFileSync(`${ROOT}test-vectors/webhooks.json`, 'utf8'))

test.for(cases)('a webhook $name is judged $valid, as text and as bytes', ({ secret, body, header, valid }) => {
  expect([verifyWebhook(secret, body, header), verifyWebhook(secret, Buffer.from(body), header)]).toEqual([
    valid,
    valid,
  ])
})
