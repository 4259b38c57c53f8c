"""The strings that the registry signs. Each starts with its own prefix, so no signature serves two purposes."""

from collections.abc import Iterable, Mapping

from ..models import BatchPayload, CanonicalRecord, Moment, OptoutRecord, RegistrySignature
from ..models._statements import Statement
from .ed25519 import verify_ed25519
from .encoding import from_base64, sha256
from .json_text import canonical_json
from .merkle import leaf_hash

APP = "akaeon-registry"


def message(app: str, kind: str, *fields: str | int) -> str:
    return "|".join([f"{app}:{kind}:v1", *map(str, fields)])


def record_message(record: CanonicalRecord) -> str:
    if isinstance(record, OptoutRecord):
        return message(record.app, "optout", record.submission_id, record.domain, record.policy)
    return message(record.app, "withdrawal", record.submission_id, record.domain, record.withdraws_submission_id)


def record_leaf_hash(record: CanonicalRecord) -> bytes:
    return leaf_hash(canonical_json(record.to_dict()))


def batch_message(batch: BatchPayload) -> str:
    return message(batch.app, "batch", batch.batch_id, batch.merkle_root_sha256_hex, batch.leaf_count)


def _attestation(app: str, kind: str, subject: str, when: Moment) -> str:
    """A statement about the past has its own prefix and both times, so it cannot pass for one made back then."""
    if when.as_of:
        return message(app, f"{kind}-as-of", subject, when.as_of, when.lookup_at)
    return message(app, kind, subject, when.lookup_at)


def no_optouts_message(app: str, domain: str, when: Moment) -> str:
    return _attestation(app, "no-optouts", domain, when)


def bulk_message(app: str, domains: Iterable[str], when: Moment) -> str:
    return _attestation(app, "bulk-attestation", sha256("\n".join(sorted(set(domains))).encode()).hex(), when)


def content_hash(fields: Mapping[str, object]) -> str:
    """Identifies an anchored statement by everything in it but its signatures."""
    content = {name: fields[name] for name in fields.keys() - {"registry_signature", "previous_key_signature"}}
    return sha256(canonical_json(content)).hex()


def statement_hash(statement: Statement) -> str:
    return content_hash(statement.to_dict())


def statement_message(statement: Statement) -> str:
    return message(statement.app, statement.type, statement_hash(statement))


def signs(signature: RegistrySignature, text: str) -> bool:
    """Whether the signature's own key signed `text`. Whether to trust that key is the caller's question."""
    return signature.canonical_message == text and verify_ed25519(
        from_base64(signature.public_key), text.encode(), from_base64(signature.signature)
    )
