"""The Merkle trees of RFC 6962."""

from collections.abc import Sequence

from .encoding import sha256

TILE_WIDTH = 256


def leaf_hash(data: bytes) -> bytes:
    return sha256(b"\0" + data)


def _node(left: bytes, right: bytes) -> bytes:
    return sha256(b"\1" + left + right)


def is_included(leaf: bytes, index: int, size: int, path: Sequence[bytes], root: bytes) -> bool:
    """RFC 9162 §2.1.3.2. It binds `size` only loosely: check that against a signed tree head."""
    if not 0 <= index < size:
        return False
    siblings = iter(path)
    last = size - 1
    while last > 0:
        # The last node of a level with an odd count has no sibling, and moves up unchanged.
        if index % 2 == 1 or index < last:
            sibling = next(siblings, None)
            if sibling is None:
                return False
            leaf = _node(sibling, leaf) if index % 2 == 1 else _node(leaf, sibling)
        index, last = index // 2, last // 2
    return next(siblings, None) is None and leaf == root


def root_of(hashes: Sequence[bytes]) -> bytes:
    """RFC 6962 §2.1: the left subtree has the largest power of two below the count."""
    if len(hashes) <= 1:
        return hashes[0] if hashes else sha256(b"")
    left = 1 << (len(hashes) - 1).bit_length() - 1
    return _node(root_of(hashes[:left]), root_of(hashes[left:]))


def edge_tiles(size: int) -> list[tuple[int, int]]:
    """The index and width of the partly filled tile on each level, from the leaves up. A width may be 0."""
    tiles = []
    while size > 0:
        size, width = divmod(size, TILE_WIDTH)
        tiles.append((size, width))
    return tiles


class GrowingTree:
    """A tree that keeps only its right edge: the hashes of each level's partly filled tile."""

    def __init__(self, edge: Sequence[Sequence[bytes]] = ()) -> None:
        self.edge = [list(hashes) for hashes in edge]

    @property
    def size(self) -> int:
        return sum(len(hashes) << 8 * level for level, hashes in enumerate(self.edge))

    def append(self, leaf: bytes) -> None:
        for hashes in self.edge:
            hashes.append(leaf)
            if len(hashes) < TILE_WIDTH:
                return
            leaf = root_of(hashes)
            hashes.clear()
        self.edge.append([leaf])

    def root(self) -> bytes:
        # All that lies below a level is one more, incomplete node at its end.
        below: list[bytes] = []
        for hashes in self.edge:
            if hashes:
                below = [root_of(hashes + below)]
        return root_of(below)
