"""The checks on one anchored record, from its signature to its block."""

from pydantic import ValidationError

from .._protocol.merkle import is_included, leaf_hash
from .._protocol.messages import batch_message, record_leaf_hash, record_message, statement_message
from ..domains import covers
from ..errors import Finding, invalid, undetermined
from ..models import BatchPayload, OptoutRecord, RegistrySignature, SingleBundle
from ..models._base import first_problem, try_read
from ..models._evidence import ReattestationProof
from ..models._statements import Reattestation
from ..report import Check, run_check
from .anchors import require_claimed_block
from .chain import Chain
from .context import Context
from .keys import require_listed_wallet, require_signature, require_trusted_key


def check_bundle(context: Context, bundle: SingleBundle, domain: str | None) -> list[Check]:
    subject = bundle.submission_id
    realm = run_check(subject, "realm", lambda: _check_realm(context, bundle))
    local = [
        realm,
        run_check(subject, "domain", lambda: _check_coverage(bundle, domain)),
        run_check(subject, "record_signature", lambda: _check_record_signature(bundle)),
        run_check(subject, "inclusion", lambda: _check_inclusion(bundle)),
    ]
    # This network's gateway has nothing to say about another's records.
    if realm.verdict != "valid":
        return local
    return [
        *local,
        run_check(subject, "transaction", lambda: _check_transaction(context, bundle)),
        run_check(subject, "batch", lambda: _check_batch(context, bundle)),
        run_check(subject, "block", lambda: _check_block(context, bundle)),
        run_check(subject, "keys", lambda: _check_keys(context, bundle)),
    ]


def _check_realm(context: Context, bundle: SingleBundle) -> str:
    record = bundle.canonical_record
    context.realm.require(record.app, record.network)
    return f'a record of {record.app} on the network "{record.network}"'


def _check_coverage(bundle: SingleBundle, domain: str | None) -> str:
    record = bundle.canonical_record
    kind = "" if isinstance(record, OptoutRecord) else "withdrawal of "
    described = f"{kind}{record.policy} for {record.domain} (scope {record.scope})"
    if domain is None:
        return described
    if not covers(record.domain, record.scope, domain):
        raise invalid("DOMAIN_NOT_COVERED", f"{described} does not cover {domain}")
    return f"{described} covers {domain}"


def _check_record_signature(bundle: SingleBundle) -> str:
    record = bundle.canonical_record
    if bundle.submission_id != record.submission_id:
        raise invalid("MESSAGE_MISMATCH", f"the record is that of submission {record.submission_id}")
    require_signature(bundle.registry_signature, record_message(record))
    return "the signature is over the message rebuilt from the record"


def _leads_to(root: str, leaf: bytes, index: int, size: int, path: list[str]) -> bool:
    return is_included(leaf, index, size, list(map(bytes.fromhex, path)), bytes.fromhex(root))


def _check_inclusion(bundle: SingleBundle) -> str:
    leaf, proof = record_leaf_hash(bundle.canonical_record), bundle.merkle_inclusion
    if leaf.hex() != proof.leaf_hash:
        raise invalid("LEAF_MISMATCH", "the record does not hash to leaf_hash")
    if not _leads_to(proof.merkle_root, leaf, proof.leaf_index, proof.tree_size, proof.merkle_proof):
        raise invalid("BAD_INCLUSION_PROOF", "the Merkle path does not lead from the record to the root")
    return f"the record is leaf {proof.leaf_index} of {proof.tree_size} under root {proof.merkle_root}"


def _check_transaction(context: Context, bundle: SingleBundle) -> str:
    owner, chain = context.document(bundle.anchor).owner, context.chain()
    belongs = f"the body belongs to transaction {bundle.anchor.arweave_tx_id}"
    if chain.catalog:
        require_listed_wallet(chain, owner)
        return f"{belongs}, from the registry's wallet"
    if bundle.key_catalog_tx_ids:
        detail = "the gateway has no key catalog for the pinned key, to check the wallet by"
        raise undetermined("CATALOG_NOT_FOUND", detail)
    return f"{belongs}; no key catalog lists the registry's wallets yet"


def _anchored_batch(context: Context, bundle: SingleBundle) -> BatchPayload:
    try:
        return BatchPayload.model_validate(context.document(bundle.anchor).json)
    except ValidationError as error:
        raise invalid("BATCH_MISMATCH", f"the transaction holds no batch payload ({first_problem(error)})") from None


def _check_batch(context: Context, bundle: SingleBundle) -> str:
    batch, proof = _anchored_batch(context, bundle), bundle.merkle_inclusion
    context.realm.require(batch.app, batch.network)
    require_signature(batch.registry_signature, batch_message(batch))
    if batch.merkle_root_sha256_hex != proof.merkle_root:
        raise invalid("BATCH_MISMATCH", f"the anchored root is {batch.merkle_root_sha256_hex}")
    if batch.leaf_count != proof.tree_size:
        raise invalid("TREE_SIZE_MISMATCH", f"the anchored batch has {batch.leaf_count} leaves, not {proof.tree_size}")
    if bundle.batch_id not in (None, batch.batch_id):
        raise invalid("BATCH_MISMATCH", f"the anchored batch is {batch.batch_id}")
    return f"the signed batch {batch.batch_id} has that root and size"


def _check_block(context: Context, bundle: SingleBundle) -> str:
    block = context.block(bundle.anchor)
    require_claimed_block(bundle.anchor, block)
    return f"in block {block.height}, mined at {block.timestamp}"


def _is_ahead_of_gateway(chain: Chain, bundle: SingleBundle) -> bool:
    """Whether the bundle names catalogs after the gateway's, which then may not have caught up with a rotation."""
    known, named = chain.catalog_tx_ids, bundle.key_catalog_tx_ids or []
    return 0 < len(known) < len(named) and set(known) <= set(named)


def _compromise_of(chain: Chain, signature: RegistrySignature, time: str) -> Finding | None:
    """Returns the finding of a compromise, which a re-attestation may still answer, and raises any other."""
    try:
        require_trusted_key(chain, signature, time, "block")
    except Finding as finding:
        if finding.code != "KEY_COMPROMISED":
            raise
        return finding
    return None


def _check_signers(context: Context, chain: Chain, bundle: SingleBundle) -> str:
    try:
        mined_at = context.block(bundle.anchor).timestamp
    except Finding:
        # A stranger's key is a forgery even when its transaction is nowhere to be found.
        _compromise_of(chain, bundle.registry_signature, bundle.anchor.arweave_block_timestamp)
        raise
    of_record = _compromise_of(chain, bundle.registry_signature, mined_at)
    batch = _anchored_batch(context, bundle)
    compromise = _compromise_of(chain, batch.registry_signature, mined_at) or of_record
    if not compromise:
        return f"record and batch are signed by trusted keys, valid at {mined_at}"
    if not bundle.reattestation:
        raise compromise
    return _check_reattestation(context, batch, bundle.reattestation)


def _check_keys(context: Context, bundle: SingleBundle) -> str:
    chain = context.chain()
    try:
        return _check_signers(context, chain, bundle)
    except Finding as finding:
        if finding.code == "UNTRUSTED_KEY" and (not context.gateway or _is_ahead_of_gateway(chain, bundle)):
            raise undetermined("CATALOG_NOT_FOUND", f"{finding.detail}, as far as the catalogs at hand show") from None
        raise


def _check_reattestation(context: Context, batch: BatchPayload, proof: ReattestationProof) -> str:
    """After a compromise the new key vouches for a batch's signed message, and so for every record under its root."""
    chain = context.chain()
    owner, json = context.statement(proof.anchor)
    statement = try_read(Reattestation, json)
    if not statement:
        raise invalid("BATCH_MISMATCH", f"transaction {proof.anchor.arweave_tx_id} holds no re-attestation")
    context.realm.require(statement.app, statement.network)
    require_signature(statement.registry_signature, statement_message(statement))
    require_listed_wallet(chain, owner)
    block = context.block(proof.anchor)
    require_claimed_block(proof.anchor, block)
    require_trusted_key(chain, statement.registry_signature, block.timestamp, "block")
    leaf, root = leaf_hash(batch_message(batch).encode()), statement.batches_root_sha256_hex
    if not _leads_to(root, leaf, proof.leaf_index, statement.batch_count, proof.merkle_proof):
        raise invalid("BAD_INCLUSION_PROOF", "the re-attestation does not cover this batch")
    return f"signed by a compromised key, and re-attested by key {statement.registry_signature.version}"
