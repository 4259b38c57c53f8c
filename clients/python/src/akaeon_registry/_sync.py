"""Brings a local copy up to the newest anchored checkpoint. It trusts neither registry nor mirror."""

import io
import time
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ._api import Api
from ._protocol.encoding import HASH_BYTES, from_base64, sha256, slices, to_base64
from ._protocol.json_text import canonical_json, try_parse_json
from ._protocol.log_reader import read_log
from ._protocol.merkle import GrowingTree, edge_tiles, leaf_hash
from ._protocol.messages import statement_hash
from ._protocol.times import to_timestamp
from ._verify.checkpoint import check_checkpoint
from ._verify.context import Context
from .errors import UsageError, invalid, undetermined
from .local_copy import DAMAGED, Copy, CopyHeader, EdgeTile, read_copy, write_copy
from .models import CanonicalRecord, Checkpoint, OptoutRecord
from .models._base import first_problem
from .models._replies import LogReply
from .report import summarise

_RECORD: TypeAdapter[CanonicalRecord] = TypeAdapter(CanonicalRecord)


@dataclass(frozen=True)
class Synced:
    header: CopyHeader
    added: int
    """How many records, withdrawals included, are new."""


def _require_successor(held: Checkpoint, served: Checkpoint) -> None:
    if held.log.origin != served.log.origin:
        raise undetermined("LOG_UNAVAILABLE", f"the local copy is of another registry, {held.log.origin}")
    if served.sequence < held.sequence:
        detail = f"the server has checkpoint {served.sequence}, and the local copy {held.sequence}"
        raise undetermined("STALE_CHECKPOINT", detail)
    if served.sequence == held.sequence and statement_hash(served) != statement_hash(held):
        raise invalid("FORKED_LOG", f"checkpoint {served.sequence} is not the one in the local copy")


def _tree_of(header: CopyHeader) -> GrowingTree:
    log = header.checkpoint.log
    try:
        stored = {tile.level: slices(from_base64(tile.hashes), HASH_BYTES) for tile in header.edge}
    except ValueError:
        raise UsageError(DAMAGED) from None
    tree = GrowingTree([stored.get(level, []) for level in range(len(edge_tiles(log.size)))])
    # Otherwise damage here would be blamed on the registry, as a fork.
    if (tree.size, tree.root().hex()) != (log.size, log.root_sha256_hex):
        raise UsageError(DAMAGED)
    return tree


def _edge_of(tree: GrowingTree) -> list[EdgeTile]:
    return [
        EdgeTile(level=level, index=index, hashes=to_base64(b"".join(tree.edge[level])))
        for level, (index, width) in enumerate(edge_tiles(tree.size))
        if width
    ]


def _parse_entry(position: int, entry: bytes) -> CanonicalRecord:
    try:
        record = _RECORD.validate_python(try_parse_json(entry))
    except ValidationError as error:
        raise invalid("MALFORMED", f"entry {position} of the log is no record ({first_problem(error)})") from None
    if canonical_json(record.to_dict()) != entry:
        raise invalid("MALFORMED", f"entry {position} of the log is not canonical")
    return record


def _without(optouts: bytes, withdrawn: set[bytes]) -> bytes:
    """`withdrawn` holds the start of each line that must go: "domain submission_id"."""
    if not withdrawn:
        return optouts
    return b"".join(line for line in io.BytesIO(optouts) if line.rsplit(b" ", 2)[0] not in withdrawn)


def sync_folder(api: Api, context: Context, folder: Path) -> Synced:
    held = read_copy(folder)
    served, _ = api.call("/v1/public/log", LogReply)
    checkpoint, now = served.checkpoint, to_timestamp(time.time())
    summarise(check_checkpoint(context, now, checkpoint, served.anchor)).raise_unless_valid()
    if held:
        _require_successor(held.header.checkpoint, checkpoint)

    tree = _tree_of(held.header) if held else GrowingTree()
    start = tree.size
    lines = bytearray(held.optouts if held else b"")
    withdrawn = set()
    for position, entry in read_log(api.log_file, checkpoint.log, start):
        record = _parse_entry(position, entry)
        context.realm.require(record.app, record.network)
        if isinstance(record, OptoutRecord):
            lines += f"{record.domain} {record.submission_id} {record.scope} {record.policy}\n".encode()
        else:
            withdrawn.add(f"{record.domain} {record.withdraws_submission_id}".encode())
        tree.append(leaf_hash(entry))
    if (tree.size, tree.root().hex()) != (checkpoint.log.size, checkpoint.log.root_sha256_hex):
        detail = f"checkpoint {checkpoint.sequence} does not extend the {start} records in the local copy"
        raise invalid("FORKED_LOG", detail)

    catalog = context.chain().catalog
    listed = [key.public_key for key in catalog.keys] if catalog else []
    optouts = _without(bytes(lines), withdrawn)
    header = CopyHeader(
        format="akaeon-copy",
        version=1,
        synced_at=now,
        trusted_keys=list(dict.fromkeys([*context.pinned, *listed])),
        checkpoint=checkpoint,
        anchor=served.anchor,
        edge=_edge_of(tree),
        optouts_sha256=sha256(optouts).hex(),
    )
    write_copy(folder, Copy(header, optouts))
    return Synced(header, tree.size - start)
