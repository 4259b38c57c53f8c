// Imported first. Otherwise zod tries `new Function` as each schema is made, which the content security policy forbids.
import { config } from 'zod'

config({ jitless: true })
