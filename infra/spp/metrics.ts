import { Gauge, type Registry } from 'prom-client'
import { SECOND } from '../../core/time.ts'
import { sleep } from '../loops.ts'
import type { Database } from '../postgres/client.ts'
import { readStanding } from '../postgres/spp/log.ts'

export const exportHalt = (registry: Registry, database: Database): Gauge =>
  new Gauge({
    name: 'akaeon_spp_log_halted',
    help: 'Whether the SPP log has stopped, because an anchored head is not one of its own.',
    registers: [registry],
    async collect() {
      // A database that fails or is silent must not fail the scrape that reports it. The last value stands.
      const standing = await Promise.race([readStanding(database).catch(() => undefined), sleep(SECOND)])
      if (standing) this.set(Number(standing.halted !== null))
    },
  })
