"""The file that `akaeon sync` writes: a line of JSON with the checkpoint, then a line for each standing opt-out."""

import json
import os
import uuid
from pathlib import Path
from typing import Literal, NamedTuple

from ._protocol.encoding import sha256
from ._protocol.json_text import try_parse_json
from ._protocol.messages import signs, statement_message
from .errors import UsageError
from .models import Anchor, Checkpoint
from .models._base import Base64, Count, Model, One, PublicKey, Sha256Hex, Timestamp, try_read

DEFAULT_FOLDER = ".akaeon/copy"
COPY_FILE = "optouts"
DAMAGED = "the local copy is damaged: delete it and sync again"


class EdgeTile(Model):
    level: Count
    index: Count
    hashes: Base64


class CopyHeader(Model):
    format: Literal["akaeon-copy"]
    version: One
    synced_at: Timestamp
    trusted_keys: list[PublicKey]
    """The keys that the checkpoint was verified with: the pinned ones, and their catalog's."""
    checkpoint: Checkpoint
    anchor: Anchor
    edge: list[EdgeTile]
    """The log's partly filled tiles. New entries must lead from them to the next checkpoint's root."""
    optouts_sha256: Sha256Hex


class Copy(NamedTuple):
    header: CopyHeader
    optouts: bytes
    """A line "domain submission_id scope policy" for each."""


def read_copy(folder: Path) -> Copy | None:
    """A copy that has lost a line would say "no record", so damage is refused. Tampering is not detected."""
    try:
        with (folder / COPY_FILE).open("rb") as file:
            first_line, optouts = file.readline(), file.read()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise UsageError(f"cannot read the local copy in {folder}: {error.strerror}") from error
    fields = try_parse_json(first_line)
    if not isinstance(fields, dict) or fields.get("format") != "akaeon-copy":
        raise UsageError("this is not a local copy of the registry")
    if fields.get("version") != 1:
        raise UsageError("the local copy was written by a newer release")
    header = try_read(CopyHeader, fields)
    if not header or sha256(optouts).hex() != header.optouts_sha256:
        raise UsageError(DAMAGED)
    if not signs(header.checkpoint.registry_signature, statement_message(header.checkpoint)):
        raise UsageError(DAMAGED)
    return Copy(header, optouts)


def write_copy(folder: Path, copy: Copy) -> None:
    """One rename puts the new copy in place, so a check that runs meanwhile reads the old one whole."""
    draft = folder / f"{COPY_FILE}.{uuid.uuid4().hex}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(json.dumps(copy.header.to_dict(), separators=(",", ":")).encode() + b"\n")
                file.write(copy.optouts)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(folder / COPY_FILE)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"cannot write to {folder}: {error.strerror}") from error
