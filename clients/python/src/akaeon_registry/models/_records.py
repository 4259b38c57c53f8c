"""The records and batches that the registry signs."""

from typing import Annotated, Literal

from pydantic import Field

from ._base import (
    DomainName,
    Id,
    KeyVersion,
    Name,
    Omittable,
    One,
    Permanent,
    Positive,
    PublicKey,
    Sha256Hex,
    SignatureBytes,
    Text,
    Timestamp,
)

Policy = Literal["no-training", "no-training-commercial", "no-training-generative"]
Scope = Literal["domain", "subdomain"]


class RegistrySignature(Permanent):
    canonical_message: Text
    signature: SignatureBytes
    public_key: PublicKey
    signature_scheme: Literal["ed25519"]
    version: KeyVersion


class _Record(Permanent):
    version: One
    submission_id: Id
    domain: DomainName
    policy: Policy
    scope: Scope
    submitted_at: Timestamp
    dns_verified_at: Timestamp
    dns_challenge_record_sha256: Sha256Hex
    publisher_account_id: Id
    app: Name
    network: Name


class OptoutRecord(_Record):
    type: Literal["domain_optout"]
    effective_from: Omittable[Timestamp] = None


class WithdrawalRecord(_Record):
    type: Literal["domain_optout_withdrawal"]
    withdraws_submission_id: Id
    withdrawn_at: Timestamp


CanonicalRecord = Annotated[OptoutRecord | WithdrawalRecord, Field(discriminator="type")]


class BatchPayload(Permanent):
    version: One
    type: Literal["optout_batch"]
    batch_id: Id
    started_at: Timestamp
    closed_at: Timestamp
    merkle_root_sha256_hex: Sha256Hex
    leaf_count: Positive
    tree_construction: Literal["rfc6962-style"]
    registry_signature: RegistrySignature
    app: Name
    network: Name


def withdrawn_by(record: CanonicalRecord) -> str | None:
    """The id of the opt-out that a record withdraws, if it is a withdrawal."""
    return record.withdraws_submission_id if isinstance(record, WithdrawalRecord) else None
