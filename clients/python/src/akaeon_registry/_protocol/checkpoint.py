"""A checkpoint's own rules, and the log's head as a C2SP signed note."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ..models import Checkpoint
from .ed25519 import verify_ed25519
from .encoding import from_base64, sha256, to_base64

_KEY_ID_BYTES = 4
_NOTE = re.compile(r"([^\n]+)\n(0|[1-9][0-9]{0,14})\n([A-Za-z0-9+/]{43}=)\n\n((?:— [^\n ]+ [A-Za-z0-9+/=]+\n){1,100})")


class LogHead(NamedTuple):
    origin: str
    size: int
    root_sha256_hex: str


def _signs_note(public_key: str, head: LogHead, signature: bytes) -> bool:
    text = f"{head.origin}\n{head.size}\n{to_base64(bytes.fromhex(head.root_sha256_hex))}\n"
    return verify_ed25519(from_base64(public_key), text.encode(), signature)


def open_note(note: str, public_keys: Iterable[str]) -> LogHead | None:
    """The head in a note, if one of these keys signed it. Other signatures are ignored."""
    match = _NOTE.fullmatch(note)
    if not match:
        return None
    origin, size, root, lines = match.groups()
    try:
        head = LogHead(origin, int(size), from_base64(root).hex())
        own = [from_base64(line.rpartition(" ")[2]) for line in lines.split("\n") if line.startswith(f"— {origin} ")]
        for key in public_keys:
            key_id = sha256(f"{origin}\n\1".encode() + from_base64(key))[:_KEY_ID_BYTES]
            if any(data.startswith(key_id) and _signs_note(key, head, data[_KEY_ID_BYTES:]) for data in own):
                return head
    except ValueError:
        pass  # Not canonical base64.
    return None


def checkpoint_problem(checkpoint: Checkpoint) -> str | None:
    """What is wrong with a checkpoint on its own, apart from its signature."""
    log, batches = checkpoint.log, checkpoint.batches
    if checkpoint.complete_through > checkpoint.issued_at:
        return "it claims to be complete through a time after it was issued"
    head = LogHead(log.origin, log.size, log.root_sha256_hex)
    if not _signs_note(checkpoint.registry_signature.public_key, head, from_base64(log.note_signature)):
        return "its note_signature does not verify"
    starts = [*(batch.log_start for batch in batches), log.size]
    if [batch.log_start + batch.leaf_count for batch in batches] != starts[1:]:
        return "its batches' ranges do not adjoin up to the log's size"
    return None
