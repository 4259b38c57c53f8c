import { Counter, Histogram, Registry } from 'prom-client'

export type Metrics = {
  registry: Registry
  messages: Counter<'processor' | 'outcome'>
  commitSeconds: Histogram<'processor'>
  requestSeconds: Histogram<'route' | 'status'>
  webhookAttempts: Counter<'outcome'>
}

/** What this process counts as it works. */
export function createMetrics(): Metrics {
  const registry = new Registry()
  const registers = [registry]
  const buckets = [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5]
  return {
    registry,
    messages: new Counter({
      name: 'akaeon_messages_total',
      help: 'Messages that a processor finished with, by outcome.',
      labelNames: ['processor', 'outcome'],
      registers,
    }),
    commitSeconds: new Histogram({
      name: 'akaeon_commit_duration_seconds',
      help: "How long a processor's transactions take.",
      labelNames: ['processor'],
      buckets,
      registers,
    }),
    requestSeconds: new Histogram({
      name: 'akaeon_http_request_duration_seconds',
      help: 'How long API requests take.',
      labelNames: ['route', 'status'],
      buckets,
      registers,
    }),
    webhookAttempts: new Counter({
      name: 'akaeon_webhook_attempts_total',
      help: 'Attempts to deliver a webhook, by outcome.',
      labelNames: ['outcome'],
      registers,
    }),
  }
}
