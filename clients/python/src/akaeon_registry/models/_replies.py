"""What the API answers, apart from the evidence itself."""

from typing import Literal

from ._base import Count, DomainName, Id, Model, Timestamp
from ._evidence import Anchor, Problem
from ._records import Policy, Scope
from ._statements import Checkpoint

SubmissionStatus = Literal[
    "pending_dns_verification", "dns_verified", "pending_anchor", "anchored", "withdrawn", "expired", "failed"
]


class ErrorReply(Model):
    error: Problem
    submission_id: Id | None = None


class Challenge(Model):
    record_name: str
    record_type: Literal["TXT"]
    record_value: str
    expires_at: Timestamp


class SubmissionSummary(Model):
    submission_id: Id
    status: SubmissionStatus
    type: Literal["domain_optout", "domain_optout_withdrawal"]
    domain: DomainName
    policy: Policy
    scope: Scope
    effective_from: Timestamp | None = None
    withdraws_submission_id: Id | None = None
    withdrawal_reason: str | None = None
    submitted_at: Timestamp
    dns_verified_at: Timestamp | None = None
    reason: str | None = None
    """Why it expired, failed, or waits to be anchored."""
    challenge: Challenge | None = None
    """The TXT record to publish, while the registry is looking for it."""
    batch_id: Id | None = None
    status_url: str


class DnsObservation(Model):
    resolver: str
    result: str
    authenticated: bool
    seen: list[str] | None = None
    cached_for_seconds: Count | None = None
    advice: str | None = None


class DnsState(Model):
    checked_at: Timestamp
    resolvers: list[DnsObservation]


class WebhookAttempt(Model):
    at: Timestamp
    http_status: Count | None = None
    error: str | None = None


class WebhookState(Model):
    url: str
    state: Literal["awaiting_anchor", "pending", "delivered", "abandoned"]
    delivery_id: Id | None = None
    attempt_count: Count
    attempts: list[WebhookAttempt]
    next_attempt_at: Timestamp | None = None


class Submission(SubmissionSummary):
    """The registry's word on a submission. The evidence is in its bundle."""

    withdrawn_at: Timestamp | None = None
    anchor: Anchor | None = None
    verify_url: str | None = None
    dns: DnsState | None = None
    webhook: WebhookState | None = None


class SubmissionPage(Model):
    submissions: list[SubmissionSummary]
    next_cursor: str | None


class LogReply(Model):
    checkpoint: Checkpoint
    anchor: Anchor
