"""The registry's JSON as validated, frozen objects. Fields have the names that they have in the API."""

from ._evidence import (
    Anchor,
    Answer,
    BulkReply,
    Bundle,
    LookupProof,
    LookupReply,
    MerkleInclusion,
    Moment,
    Problem,
    RefusedName,
    SingleBundle,
)
from ._records import BatchPayload, CanonicalRecord, OptoutRecord, Policy, RegistrySignature, Scope, WithdrawalRecord
from ._replies import (
    Challenge,
    DnsObservation,
    DnsState,
    Submission,
    SubmissionStatus,
    SubmissionSummary,
    WebhookAttempt,
    WebhookState,
)
from ._statements import Checkpoint

__all__ = [
    "Anchor",
    "Answer",
    "BatchPayload",
    "BulkReply",
    "Bundle",
    "CanonicalRecord",
    "Challenge",
    "Checkpoint",
    "DnsObservation",
    "DnsState",
    "LookupProof",
    "LookupReply",
    "MerkleInclusion",
    "Moment",
    "OptoutRecord",
    "Policy",
    "Problem",
    "RefusedName",
    "RegistrySignature",
    "Scope",
    "SingleBundle",
    "Submission",
    "SubmissionStatus",
    "SubmissionSummary",
    "WebhookAttempt",
    "WebhookState",
    "WithdrawalRecord",
]
