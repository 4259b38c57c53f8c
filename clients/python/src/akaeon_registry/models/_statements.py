"""What the registry anchors about its keys and its log."""

from typing import Annotated, Literal

from pydantic import Field

from ._base import (
    ArweaveId,
    Count,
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
    Timestamp,
)
from ._records import RegistrySignature


class Statement(Permanent):
    version: One
    type: str
    issued_at: Timestamp
    registry_signature: RegistrySignature
    app: Name
    network: Name


class CatalogKey(Permanent):
    version: KeyVersion
    public_key: PublicKey
    valid_from: Timestamp
    valid_until: Timestamp | None
    compromised: bool


class CatalogLink(Permanent):
    sha256: Sha256Hex
    arweave_tx_id: ArweaveId | None


class KeyCatalog(Statement):
    type: Literal["registry_key_catalog"]
    sequence: Positive
    reason: Literal["initial", "rotation", "retirement", "compromise", "wallet", "wind_down"]
    previous: CatalogLink | None
    keys: Annotated[list[CatalogKey], Field(min_length=1)]
    """Every key there has been, oldest first. The last one signs."""
    wallets: Annotated[list[ArweaveId], Field(min_length=1)]
    previous_key_signature: Omittable[RegistrySignature] = None


class Reattestation(Statement):
    type: Literal["registry_reattestation"]
    batch_count: Positive
    batches_root_sha256_hex: Sha256Hex


class CheckpointLink(Permanent):
    sha256: Sha256Hex
    arweave_tx_id: ArweaveId


class LoggedBatch(Permanent):
    batch_id: Id
    log_start: Count
    leaf_count: Positive
    merkle_root_sha256_hex: Sha256Hex
    visible_at: Timestamp


class SignedLogHead(Permanent):
    origin: Annotated[str, Field(pattern=r"^[!-*,-~]{1,255}$")]
    size: Count
    root_sha256_hex: Sha256Hex
    note_signature: SignatureBytes


class IndexHead(Permanent):
    depth: Annotated[int, Field(ge=4, le=32)]
    root_sha256_hex: Sha256Hex


class Checkpoint(Statement):
    type: Literal["registry_checkpoint"]
    sequence: Positive
    previous: CheckpointLink | None
    complete_through: Timestamp
    """Every batch that was in a block by this time is in the log."""
    log: SignedLogHead
    index: IndexHead
    batches: list[LoggedBatch]
