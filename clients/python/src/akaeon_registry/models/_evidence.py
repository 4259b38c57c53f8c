"""What a lab keeps: bundles, lookup replies and their proofs."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag

from ._base import (
    ArweaveId,
    Base64,
    Base64url,
    BlockHash,
    Count,
    DomainName,
    Id,
    Model,
    Omittable,
    Sha256Hex,
    Timestamp,
)
from ._records import CanonicalRecord, RegistrySignature, Scope
from ._statements import Checkpoint

_MerklePath = Annotated[list[Sha256Hex], Field(max_length=64)]


class Anchor(Model):
    arweave_tx_id: ArweaveId
    arweave_url: str
    arweave_block_height: Count
    arweave_block_hash: Omittable[BlockHash] = None
    arweave_block_timestamp: Timestamp
    anchored_at: Timestamp
    final: Omittable[bool] = None
    data_item_header: Omittable[Base64url] = None
    """For a Turbo upload, the signed data item without its body."""


class MerkleInclusion(Model):
    leaf_hash: Sha256Hex
    leaf_index: Count
    tree_size: Count
    merkle_proof: _MerklePath
    merkle_root: Sha256Hex
    tree_construction: Literal["rfc6962-style"]


class ReattestationProof(Model):
    anchor: Anchor
    leaf_index: Count
    merkle_proof: _MerklePath


class SingleBundle(Model):
    submission_id: Id
    status: Literal["anchored", "withdrawn"]
    withdrawn_at: Omittable[Timestamp] = None
    canonical_record: CanonicalRecord
    registry_signature: RegistrySignature
    merkle_inclusion: MerkleInclusion
    batch_id: Omittable[Id] = None
    anchor: Anchor
    key_catalog_tx_ids: Omittable[Annotated[list[ArweaveId], Field(max_length=1000)]] = None
    reattestation: Omittable[ReattestationProof] = None
    verify_url: Omittable[str] = None

    @property
    def stands(self) -> bool:
        """Whether this is shown as an opt-out that has not been withdrawn."""
        return self.status == "anchored" and self.canonical_record.type == "domain_optout"


class Bundle(SingleBundle):
    withdrawal: Omittable[SingleBundle] = None
    """The withdrawal, when a withdrawn opt-out is served alone."""


class Problem(Model):
    code: str
    message: str


def _true(value: bool) -> bool:
    if not value:
        raise ValueError("must be true, or left out")
    return value


class Answer(Model):
    domain: DomainName
    optouts: list[Bundle]
    anchor_pending: Annotated[bool, AfterValidator(_true)] = False
    """A record for this name is being anchored. Ask again."""
    no_optouts_attestation: Omittable[RegistrySignature] = None

    @property
    def standing(self) -> list[Bundle]:
        return [bundle for bundle in self.optouts if bundle.stands]


class RefusedName(Model):
    """The result for an entry of a bulk lookup that is no domain."""

    domain: Any
    error: Problem


class IndexedRecord(Model):
    submission_id: Id
    leaf_hash: Sha256Hex
    scope: Scope
    withdraws_submission_id: Omittable[Id] = None


class NameProof(Model):
    domain: DomainName
    records: list[IndexedRecord]
    bucket: Base64
    path: Base64


class LookupProof(Model):
    checkpoint: Checkpoint
    anchor: Anchor
    names: list[NameProof]
    later_records: list[Bundle]


class Moment(Model):
    lookup_at: Timestamp
    as_of: Omittable[Timestamp] = None
    registry_version: Literal["v1"]
    network: Omittable[str] = None
    error: Omittable[Problem] = None
    degraded_components: Omittable[list[str]] = None
    proof: Omittable[LookupProof] = None


class LookupReply(Moment, Answer):
    @property
    def answers(self) -> list[Answer]:
        return [self]


def _kind(result: object) -> str:
    # By the key alone, so that a faulty answer cannot pass for a refusal.
    is_answer = "optouts" in result if isinstance(result, dict) else isinstance(result, Answer)
    return "answer" if is_answer else "refusal"


_Result = Annotated[Annotated[Answer, Tag("answer")] | Annotated[RefusedName, Tag("refusal")], Discriminator(_kind)]


class BulkReply(Moment):
    results: list[_Result]
    bulk_attestation: Omittable[RegistrySignature] = None

    @property
    def answers(self) -> list[Answer]:
        return [result for result in self.results if isinstance(result, Answer)]
