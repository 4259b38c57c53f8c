# Prometheus rules. Untried: no Prometheus has loaded this file. docs/operations.md says what to do about each.
# Every process reports the registry's shared figures, hence the max().
groups:
  - name: akaeon
    rules:
      - alert: AkaeonDown
        expr: absent(akaeon_database_up)
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "No registry process can be scraped." }
      - alert: AkaeonDatabaseDown
        expr: akaeon_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "A process cannot read Postgres." }
      - alert: AkaeonWatermarkStale
        expr: max(akaeon_watermark_lag_seconds) > 5
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The moment that lookups describe has stopped." }
      - alert: AkaeonCatchingUp
        expr: min(akaeon_caught_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The registry signs nothing until it has caught up." }
      - alert: AkaeonConsumerLag
        expr: max by (subject) (akaeon_consumer_lag_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Work has been due for five minutes." }
      - alert: AkaeonRecordsUnanchored
        expr: max(akaeon_oldest_unanchored_seconds) > 3 * 3600
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "A verified record is still not visible after three hours." }
      - alert: AkaeonAnchoringBlocked
        expr: max(akaeon_documents_blocked) > 0
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "A batch or statement waits for a stated reason." }
      - alert: AkaeonBudgetNearlySpent
        expr: max by (period) (akaeon_anchoring_spend_usd / akaeon_anchoring_budget_usd) > 0.8
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Over 80% of a budget is spent." }
      - alert: AkaeonSpendUnusual
        expr: max(akaeon_anchoring_spend_usd{period="daily"}) > 0.1 + 3 * max(akaeon_anchoring_spend_usd{period="daily"} offset 1d)
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Spending is over three times that of the day before." }
      - alert: AkaeonDeadLetters
        expr: max(akaeon_dead_letters) > 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "Work failed six times and was set aside." }
      - alert: AkaeonAuditMismatch
        expr: max(akaeon_audit_mismatches) > 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The latest audit found batches that do not match their roots." }
      - alert: AkaeonWebhooksFailing
        expr: sum(rate(akaeon_webhook_attempts_total{outcome="failed"}[30m])) / sum(rate(akaeon_webhook_attempts_total[30m])) > 0.9
        for: 2h
        labels: { severity: warning }
        annotations: { summary: "Nearly all webhook attempts fail." }
      - alert: AkaeonWebhooksAbandoned
        expr: max(delta(akaeon_webhooks_abandoned[1h])) > 0
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "A webhook was given up." }
      - alert: AkaeonServerErrors
        expr: sum(rate(akaeon_http_request_duration_seconds_count{status=~"5.."}[5m])) / sum(rate(akaeon_http_request_duration_seconds_count[5m])) > 0.01
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "Over 1% of requests get a 5xx." }
      - alert: AkaeonLookupsSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(akaeon_http_request_duration_seconds_bucket{route="/v1/lookup"}[5m]))) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "One lookup in a hundred takes over 500 ms." }
      - alert: AkaeonKeyDueForRotation
        expr: max(akaeon_signing_key_age_seconds) > 365 * 86400
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "The signing key is a year old." }
      - alert: AkaeonSppLogHalted
        expr: max(akaeon_spp_log_halted) > 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The SPP log is halted, and takes no change or deletion." }
