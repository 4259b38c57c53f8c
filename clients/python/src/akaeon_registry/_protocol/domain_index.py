"""The index from a name to its records. A bucket lists, in order, each name's hash and the chain of its records."""

from itertools import pairwise

from ..models._evidence import NameProof
from ..models._statements import IndexHead
from .encoding import HASH_BYTES, from_base64, sha256, slices
from .merkle import is_included, leaf_hash

_NO_HISTORY = bytes(HASH_BYTES)


def verify_name_proof(proof: NameProof, index: IndexHead) -> bool:
    """Whether the proof's records are all that the index holds for the name, which may be none."""
    try:
        bucket, path = from_base64(proof.bucket), from_base64(proof.path)
    except ValueError:
        return False
    if len(bucket) % (2 * HASH_BYTES) != 0 or len(path) != index.depth * HASH_BYTES:
        return False
    hashes = slices(bucket, HASH_BYTES)
    names, histories = hashes[::2], hashes[1::2]
    # With a name listed twice, two readers could each believe a different history.
    if any(first >= second for first, second in pairwise(names)):
        return False

    history = _NO_HISTORY
    for record in proof.records:
        fields = (record.submission_id, record.leaf_hash, record.scope, record.withdraws_submission_id or "")
        history = sha256(history + "|".join(fields).encode())
    name = sha256(proof.domain.encode())
    if history != (histories[names.index(name)] if name in names else _NO_HISTORY):
        return False
    position = int.from_bytes(name[:4], "big") >> (32 - index.depth)
    root = bytes.fromhex(index.root_sha256_hex)
    return is_included(leaf_hash(bucket), position, 2**index.depth, slices(path, HASH_BYTES), root)
