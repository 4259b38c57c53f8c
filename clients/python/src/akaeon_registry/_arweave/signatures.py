"""Whether a body belongs to a transaction id, for layer-1 transactions and ANS-104 data items."""

import hashlib
import io
from collections.abc import Sequence
from typing import TypeAlias

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256

from .._protocol.encoding import from_base64url, sha256, to_base64url
from .replies import TransactionHeader

# Everything the registry anchors fits in one of Arweave's chunks, so its data root is a tree of one leaf.
_MAX_BODY_BYTES = 256 * 1024 - 1
_RSA_BYTES = 512

_Nested: TypeAlias = "bytes | Sequence[_Nested]"


def _sha384(data: bytes) -> bytes:
    return hashlib.sha384(data).digest()


def _deep_hash(value: _Nested) -> bytes:
    if isinstance(value, bytes):
        return _sha384(_sha384(b"blob%d" % len(value)) + _sha384(value))
    digest = _sha384(b"list%d" % len(value))
    for item in value:
        digest = _sha384(digest + _deep_hash(item))
    return digest


def _signer_of(tx_id: str, owner: bytes, signature: bytes, fields: _Nested) -> str | None:
    """A wallet's address is the hash of its RSA modulus, and a transaction's id the hash of its signature."""
    if to_base64url(sha256(signature)) != tx_id:
        return None
    key = rsa.RSAPublicNumbers(65537, int.from_bytes(owner, "big")).public_key()
    digest = _deep_hash(fields)
    # Wallets use the longest salt that fits, the hash's length, or none. The other verifiers can accept no other.
    for salt_length in (len(owner) - 34, 32, 0):
        try:
            key.verify(signature, digest, padding.PSS(padding.MGF1(SHA256()), salt_length), SHA256())
        except InvalidSignature:
            continue
        return to_base64url(sha256(owner))
    return None


def _data_root(body: bytes) -> bytes:
    return sha256(sha256(sha256(body)) + sha256(len(body).to_bytes(32, "big"))) if body else b""


def transaction_owner(tx_id: str, header: TransactionHeader, body: bytes) -> str | None:
    """The wallet that signed `body` as transaction `tx_id`, or None if the three do not belong together."""
    root = _data_root(body)
    if len(body) > _MAX_BODY_BYTES or (header.data_size, header.data_root) != (str(len(body)), to_base64url(root)):
        return None
    try:
        owner = from_base64url(header.owner)
        fields: _Nested = [
            b"2",
            owner,
            from_base64url(header.target),
            header.quantity.encode(),
            header.reward.encode(),
            from_base64url(header.last_tx),
            [[from_base64url(tag.name), from_base64url(tag.value)] for tag in header.tags],
            header.data_size.encode(),
            root,
        ]
        return _signer_of(tx_id, owner, from_base64url(header.signature), fields)
    except ValueError:
        return None  # A field that is not base64url, or an owner that is no RSA key.


def data_item_owner(tx_id: str, header: bytes, body: bytes) -> str | None:
    """The same for a data item. Only Arweave wallets (signature type 1) are understood."""
    stream = io.BytesIO(header)

    def take(length: int) -> bytes:
        if length > len(header) - stream.tell():
            raise ValueError("the data item is cut short")
        return stream.read(length)

    def optional_field() -> bytes:
        (present,) = take(1)
        if present > 1:
            raise ValueError("the data item has a bad presence flag")
        return take(32 * present)

    try:
        kind, signature, owner = take(2), take(_RSA_BYTES), take(_RSA_BYTES)
        target, anchor, _tag_count = optional_field(), optional_field(), take(8)
        tags = take(int.from_bytes(take(8), "little"))
        if kind != b"\1\0" or stream.read():
            return None
        return _signer_of(tx_id, owner, signature, [b"dataitem", b"1", b"1", owner, target, anchor, tags, body])
    except ValueError:
        return None  # A malformed header, or an owner that is no RSA key.
