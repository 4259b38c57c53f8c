// Runs the SDK's verifier on a certificate's bundle, or on a file that the reader drops.
import './no-eval.ts'
import { html } from 'hono/html'
import { createVerifier, type Report, type Verifier } from '../../../clients/typescript/index.ts'
import { JsonError, parseJson } from '../../../core/json.ts'
import { fileReport } from '../views/file-report.ts'
import { certificateChecks, verdictOf } from '../views/report.ts'
import { callout, type Html } from '../views/words.ts'
import { element, field, onSubmit, say, sentence, show } from './dom.ts'

const MAX_FILE_MIB = 64

type Subject = { read(): Promise<unknown>; render(evidence: unknown, report: Report): Html }

const { key: offeredKey = '', source, gateway = '', network } = element('trust').dataset
const offeredSource = element('key-source').textContent
let ownKey: string | undefined
let subject: Subject | undefined
let running: AbortController | undefined

/** A new one each time, since a verifier remembers a gateway's failures. */
const verifierFor = (key: string, signal?: AbortSignal): Verifier => createVerifier({ key, gateway, network, signal })

async function outcome({ read, render }: Subject, signal: AbortSignal): Promise<[verdict: Html, checks?: Html]> {
  const notChecked = (why: string): [Html] => [callout('unsure', 'Not checked', why)]
  if (!isSecureContext) return notChecked('A browser checks signatures only on a page that came over HTTPS.')
  if (!ownKey && !offeredKey) return notChecked('This server has no key yet. Paste the registry’s key below.')
  try {
    const evidence = await read()
    const report = await verifierFor(ownKey ?? offeredKey, signal).verify(evidence)
    const trusting = ownKey ? 'the key that you gave' : `a key taken on ${source}`
    return [verdictOf(report, trusting), render(evidence, report)]
  } catch (error) {
    if (!(error instanceof JsonError)) return notChecked(sentence(error))
    return [callout('bad', 'This file cannot be read', `${sentence(error)} Choose one bundle or one lookup reply.`)]
  }
}

async function check(): Promise<void> {
  if (!subject) return
  running?.abort()
  running = new AbortController()
  const { signal } = running
  show('verdict', callout('plain', 'Checking…', 'Your browser is asking the gateway.'))
  show('checks', html``)
  const [verdict, checks = html``] = await outcome(subject, signal)
  // Another file or key has been given since.
  if (signal.aborted) return
  show('verdict', verdict)
  show('checks', checks)
}

function trust(key: string | undefined): void {
  ownKey = key
  say('key-problem', '')
  say('trusted-key', key ?? (offeredKey || 'None yet'))
  say('key-source', key ? 'The reader pasted it into this page.' : offeredSource)
  void check().then(() => subject && element('verdict').scrollIntoView({ block: 'center' }))
}

function checkFile([file, ...others]: File[]): void {
  if (!file) return
  subject = {
    async read() {
      // A verdict on the first would read as one on all.
      if (others.length > 0) throw new Error('drop one file at a time')
      if (file.size > MAX_FILE_MIB * 2 ** 20) throw new JsonError(`the file is larger than ${MAX_FILE_MIB} MiB`)
      return parseJson(new Uint8Array(await file.arrayBuffer()))
    },
    render: (evidence, report) => fileReport(file.name, evidence, report, gateway),
  }
  void check()
}

function takeFiles(): void {
  const [input, { classList }] = [field('file'), element('drop')]
  input.addEventListener('change', () => checkFile(Array.from(input.files ?? [])))
  // So that choosing the same file again, after an edit, counts as a change.
  input.addEventListener('click', () => {
    input.value = ''
  })
  document.addEventListener('dragover', (event) => {
    event.preventDefault()
    classList.add('over')
  })
  document.addEventListener('dragleave', () => classList.remove('over'))
  document.addEventListener('drop', (event) => {
    classList.remove('over')
    const files = event.dataTransfer?.files
    if (!files?.length) return
    event.preventDefault()
    input.files = files
    checkFile(Array.from(files))
  })
}

function checkCertificate(bundle: string): void {
  element('print').hidden = false
  element('print').addEventListener('click', () => print())
  subject = { read: async () => parseJson(bundle), render: (_evidence, report) => certificateChecks(report) }
  void check()
}

onSubmit('key-form', () => {
  const key = field('key').value.trim()
  try {
    verifierFor(key)
    trust(key)
  } catch (error) {
    say('key-problem', sentence(error))
  }
})
element('key-form').addEventListener('reset', () => trust(undefined))

const bundle = document.getElementById('certificate')?.dataset.bundle
if (bundle) checkCertificate(bundle)
else takeFiles()
