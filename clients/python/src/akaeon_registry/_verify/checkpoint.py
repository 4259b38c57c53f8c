"""Whether a checkpoint is the registry's own, anchored, and the right one to rely on at some time."""

from collections.abc import Iterator
from typing import NamedTuple

from .._arweave.gateway import Block
from .._protocol.checkpoint import checkpoint_problem
from .._protocol.messages import statement_hash, statement_message
from .._protocol.times import MINUTE, elapsed
from ..errors import Finding, invalid, undetermined
from ..models import Anchor, Checkpoint
from ..models._base import try_read
from ..report import Check, run_check
from .anchors import require_claimed_block
from .answers import CLOCK_SLACK
from .context import Context
from .keys import require_listed_wallet, require_signature, require_trusted_key

# How long a registry may take to hear that its next checkpoint was mined.
_NEWS_DELAY = 15 * MINUTE


class _Mined(NamedTuple):
    checkpoint: Checkpoint
    tx_id: str
    block: Block


def _require_signed(context: Context, checkpoint: Checkpoint) -> None:
    context.realm.require(checkpoint.app, checkpoint.network)
    require_signature(checkpoint.registry_signature, statement_message(checkpoint))


def _require_anchored(context: Context, checkpoint: Checkpoint, anchor: Anchor) -> Block:
    """The anchor holds this very document, from one of the registry's wallets, in the block that it claims."""
    owner, json = context.statement(anchor)
    if try_read(Checkpoint, json) != checkpoint:
        raise invalid("BODY_MISMATCH", f"transaction {anchor.arweave_tx_id} holds another document")
    chain = context.chain()
    if not chain.catalog:
        raise undetermined("CATALOG_NOT_FOUND", "the gateway has no key catalog for the pinned key")
    require_listed_wallet(chain, owner)
    block = context.block(anchor)
    require_claimed_block(anchor, block)
    return block


def _check_genuine(context: Context, at: str, checkpoint: Checkpoint, anchor: Anchor) -> str:
    _require_signed(context, checkpoint)
    if problem := checkpoint_problem(checkpoint):
        raise invalid("BAD_CHECKPOINT", problem)
    # A later checkpoint could show as withdrawn what still stood at the lookup.
    if checkpoint.issued_at > at or elapsed(at, anchor.arweave_block_timestamp) > CLOCK_SLACK:
        raise invalid("BAD_CHECKPOINT", f"the checkpoint is later than the lookup of {at}")
    block = _require_anchored(context, checkpoint, anchor)
    require_trusted_key(context.chain(), checkpoint.registry_signature, block.timestamp, "block")
    return f"{checkpoint.log.size} records, signed by a trusted key and anchored in block {block.height}"


def _mined(context: Context, sequence: int) -> Iterator[_Mined]:
    """The checkpoints with this number whose key was trusted when they were mined."""
    chain = context.chain()
    for tx_id, block, json in context.uploads(
        (*context.realm.tags("registry_checkpoint"), ("Sequence", str(sequence)))
    ):
        checkpoint = try_read(Checkpoint, json)
        if not checkpoint or checkpoint.sequence != sequence:
            continue
        try:
            _require_signed(context, checkpoint)
            require_trusted_key(chain, checkpoint.registry_signature, block.timestamp, "block")
        except Finding:
            continue
        yield _Mined(checkpoint, tx_id, block)


def _check_freshness(context: Context, at: str, checkpoint: Checkpoint) -> str:
    """An old checkpoint proves only what is old. A registry with something to hide would offer one."""
    own_hash = statement_hash(checkpoint)
    successors = list(_mined(context, checkpoint.sequence + 1))
    rivals = [one for one in _mined(context, checkpoint.sequence) if statement_hash(one.checkpoint) != own_hash]
    rivals += [one for one in successors if not one.checkpoint.previous or one.checkpoint.previous.sha256 != own_hash]
    if rivals:
        raise invalid("FORKED_LOG", f"transaction {rivals[0].tx_id} holds a checkpoint that contradicts this one")
    if elapsed(checkpoint.complete_through, at) > context.max_checkpoint_age:
        age = f"more than {context.max_checkpoint_age:g} seconds before the lookup"
        raise undetermined("STALE_CHECKPOINT", f"it is complete through {checkpoint.complete_through}, {age}")
    for mined_at in (one.block.timestamp for one in successors):
        if elapsed(mined_at, at) > _NEWS_DELAY:
            raise undetermined("STALE_CHECKPOINT", f"a newer checkpoint was mined at {mined_at}, before the lookup")
    return "it is recent enough, and the gateway knows no rival to it"


def check_checkpoint(context: Context, at: str, checkpoint: Checkpoint, anchor: Anchor) -> Iterator[Check]:
    subject = f"checkpoint {checkpoint.sequence}"
    genuine = run_check(subject, "checkpoint", lambda: _check_genuine(context, at, checkpoint, anchor))
    yield genuine
    if genuine.verdict == "valid":
        yield run_check(subject, "freshness", lambda: _check_freshness(context, at, checkpoint))
