"""What the caller's gateway says about an anchor. The URL in the evidence is never fetched."""

from typing import NamedTuple

from .._arweave.gateway import Block, Gateway, unavailable
from .._arweave.signatures import data_item_owner, transaction_owner
from .._protocol.encoding import from_base64url
from .._protocol.json_text import try_parse_json
from ..errors import Finding, invalid, undetermined
from ..models import Anchor


class Document(NamedTuple):
    owner: str
    json: object


def _not_found(tx_id: str) -> Finding:
    return undetermined("ANCHOR_NOT_FOUND", f"the gateway does not have transaction {tx_id}")


def _poses_as_document(json: object) -> bool:
    return isinstance(json, dict) and "registry_signature" in json


def fetch_document(gateway: Gateway, anchor: Anchor) -> Document:
    """The anchor's body, once its signature shows that it belongs to the transaction id."""
    tx_id = anchor.arweave_tx_id
    body = gateway.body(tx_id)
    if body is None:
        raise _not_found(tx_id)
    if anchor.data_item_header is None:
        header = gateway.header(tx_id)
        if not header:
            raise _not_found(tx_id)
        owner = transaction_owner(tx_id, header, body)
    else:
        try:
            item_header = from_base64url(anchor.data_item_header)
        except ValueError:
            raise invalid("MALFORMED", "data_item_header is not base64url") from None
        owner = data_item_owner(tx_id, item_header, body)

    json = try_parse_json(body)
    if owner:
        return Document(owner, json)
    # An error page with status 200 is the gateway's failure. A document that the id does not commit to is a forgery.
    if _poses_as_document(json):
        raise invalid("BODY_MISMATCH", f"the body served for {tx_id} does not belong to that id")
    raise unavailable(f"the gateway served something else in place of {tx_id}")


def fetch_json(gateway: Gateway, tx_id: str) -> object:
    """The body of an upload that the gateway's index attributes to the registry, which uploads nothing but JSON."""
    json = try_parse_json(gateway.body(tx_id) or b"")
    if _poses_as_document(json):
        return json
    raise unavailable(f"the gateway lists {tx_id} but does not serve it as a document of the registry")


def fetch_indexed(gateway: Gateway, anchor: Anchor) -> Document:
    for found in gateway.search(ids=[anchor.arweave_tx_id]):
        if found.id == anchor.arweave_tx_id:
            return Document(found.owner, fetch_json(gateway, found.id))
    raise _not_found(anchor.arweave_tx_id)


def fetch_block(gateway: Gateway, anchor: Anchor) -> Block:
    locate = gateway.block_of_transaction if anchor.data_item_header is None else gateway.block_of_data_item
    if block := locate(anchor.arweave_tx_id):
        return block
    raise undetermined("ANCHOR_NOT_FOUND", f"the gateway knows no block that holds {anchor.arweave_tx_id}")


def require_claimed_block(anchor: Anchor, block: Block) -> None:
    claimed = Block(
        anchor.arweave_block_hash or block.hash, anchor.arweave_block_height, anchor.arweave_block_timestamp
    )
    if claimed == block:
        return
    actual = f"the gateway has the transaction in block {block.height} of {block.timestamp}"
    moved = claimed.hash != block.hash if anchor.arweave_block_hash else claimed.height != block.height
    if moved and anchor.final is False:
        raise undetermined("BLOCK_MOVED", f"the anchor was not final, and {actual}: fetch the bundle again")
    other = f"{claimed.height} of {claimed.timestamp}" if claimed.hash == block.hash else claimed.hash
    raise invalid("BLOCK_MISMATCH", f"{actual}, not in block {other}")
