"""Reads a log's C2SP tiles from a server that is not trusted. Each is checked against the signed head before use."""

from collections.abc import Callable, Iterator
from typing import Literal

from ..errors import invalid, undetermined
from ..models._statements import SignedLogHead
from .encoding import HASH_BYTES, slices
from .merkle import TILE_WIDTH, GrowingTree, edge_tiles, leaf_hash, root_of

Fetch = Callable[[str], bytes | None]
"""Gives None for a file that is not there."""

_Level = int | Literal["entries"]


def tile_path(level: _Level, index: int, width: int) -> str:
    *leading, last = (group.zfill(3) for group in f"{index:,}".split(","))
    partial = f".p/{width}" if width < TILE_WIDTH else ""
    return f"tile/{level}/{''.join(f'x{group}/' for group in leading)}{last}{partial}"


def _split_entries(data: bytes, path: str) -> list[bytes]:
    entries: list[bytes] = []
    at = 0
    while at < len(data):
        end = at + 2 + int.from_bytes(data[at : at + 2], "big")
        if end > len(data):
            raise invalid("BAD_TILE", f"{path}: its entry {len(entries)} is cut short, at byte {at}")
        entries.append(data[at + 2 : end])
        at = end
    return entries


def _fetch_items(fetch: Fetch, level: _Level, index: int, width: int) -> list[bytes]:
    # A server may have replaced a partial tile with the full one.
    for served in sorted({width, TILE_WIDTH}):
        path = tile_path(level, index, served)
        data = fetch(path)
        if data is None:
            continue
        if level != "entries" and len(data) != served * HASH_BYTES:
            raise invalid("BAD_TILE", f"{path}: it has {len(data)} bytes, not {served * HASH_BYTES}")
        items = _split_entries(data, path) if level == "entries" else slices(data, HASH_BYTES)
        if len(items) != served:
            raise invalid("BAD_TILE", f"{path}: it has {len(items)} entries, not {served}")
        return items[:width]
    raise undetermined("LOG_UNAVAILABLE", f"{tile_path(level, index, width)} is not served")


def read_log(fetch: Fetch, head: SignedLogHead, start: int) -> Iterator[tuple[int, bytes]]:
    """Yields each entry from `start` on, with its position."""
    partial = edge_tiles(head.size)
    edge = [_fetch_items(fetch, level, index, width) if width else [] for level, (index, width) in enumerate(partial)]
    if GrowingTree(edge).root().hex() != head.root_sha256_hex:
        paths = " or ".join(tile_path(level, index, width) for level, (index, width) in enumerate(partial) if width)
        raise invalid("BAD_TILE", f"{paths or 'the empty log'} does not lead to the root of the checkpoint")
    verified = {(level, index): edge[level] for level, (index, _) in enumerate(partial)}

    def hashes_of(level: int, index: int) -> list[bytes]:
        if (level, index) in verified:
            return verified[level, index]
        above = hashes_of(level + 1, index // TILE_WIDTH)
        hashes = _fetch_items(fetch, level, index, TILE_WIDTH)
        if root_of(hashes) != above[index % TILE_WIDTH]:
            path = tile_path(level, index, TILE_WIDTH)
            raise invalid("BAD_TILE", f"{path}: its hashes are not those that the checkpoint commits to")
        if level > 0:
            verified[level, index] = hashes
        return hashes

    while start < head.size:
        tile = start // TILE_WIDTH
        hashes = hashes_of(0, tile)
        for offset, entry in enumerate(_fetch_items(fetch, "entries", tile, len(hashes))):
            position = tile * TILE_WIDTH + offset
            if leaf_hash(entry) != hashes[offset]:
                path = tile_path("entries", tile, len(hashes))
                raise invalid("BAD_TILE", f"{path}: entry {position} is not the one that the checkpoint commits to")
            if position >= start:
                yield position, entry
        start = (tile + 1) * TILE_WIDTH
