// Writes the JSON files of this folder: npx tsx test-vectors/generate.ts
import { writeFile } from 'node:fs/promises'
import { vectorFiles } from './generator/files.ts'

for (const [name, text] of Object.entries(await vectorFiles())) await writeFile(new URL(name, import.meta.url), text)
