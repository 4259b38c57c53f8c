"""How to read a gateway. The caller supplies the transport."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pydantic import ValidationError

from .._protocol.json_text import try_parse_json
from .._protocol.times import to_timestamp
from ..errors import Finding, RegistryError, undetermined
from ..models._base import M, first_problem
from .replies import BlockReply, NetworkInfo, TransactionHeader, TransactionsPage, TransactionStatus

Transport = Callable[[str, bytes | None], tuple[int, bytes]]
"""A GET, or with a body a POST. It limits time and size, and raises RegistryError when there is no reply."""

Tags = tuple[tuple[str, str], ...]
"""They help to find a document. Anyone can copy them, so they prove nothing."""

_MAX_PAGES = 10_000
_SEARCH = """query($ids: [ID!], $owners: [String!], $tags: [TagFilter!], $after: String) {
  transactions(ids: $ids, owners: $owners, tags: $tags, after: $after, first: 100, sort: HEIGHT_ASC) {
    pageInfo { hasNextPage }
    edges { cursor node { id owner { address } block { id height timestamp } } }
  }
}"""


class Block(NamedTuple):
    hash: str
    height: int
    timestamp: str


class Indexed(NamedTuple):
    id: str
    owner: str
    block: Block | None


def unavailable(detail: str) -> Finding:
    """The gateway is down, refuses us or talks nonsense. That says nothing about any transaction."""
    return undetermined("GATEWAY_UNAVAILABLE", detail)


def _parse(path: str, shape: type[M], body: bytes) -> M:
    try:
        return shape.model_validate(try_parse_json(body))
    except ValidationError as error:
        raise unavailable(f"the gateway's answer to {path} makes no sense ({first_problem(error)})") from None


class Gateway:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def _find(self, path: str, query: bytes | None = None) -> bytes | None:
        try:
            status, body = self._transport(path, query)
        except RegistryError as error:
            raise unavailable(f"the gateway did not answer {path}: {error.message}") from None
        if status not in (200, 202, 404):
            raise unavailable(f"the gateway answered {path} with {status}")
        return body if status == 200 else None

    def _read(self, path: str, shape: type[M], query: bytes | None = None) -> M:
        body = self._find(path, query)
        if body is None:
            raise unavailable(f"the gateway has no answer to {path}")
        return _parse(path, shape, body)

    def body(self, tx_id: str) -> bytes | None:
        return self._find(f"/raw/{tx_id}")

    def header(self, tx_id: str) -> TransactionHeader | None:
        body = self._find(f"/tx/{tx_id}")
        return None if body is None else _parse(f"/tx/{tx_id}", TransactionHeader, body)

    def search(self, *, ids: Sequence[str] = (), owners: Sequence[str] = (), tags: Tags = ()) -> Iterator[Indexed]:
        """Matching transactions, earliest block first."""
        filters = {"ids": ids, "owners": owners, "tags": [{"name": name, "values": [value]} for name, value in tags]}
        variables: dict[str, object] = {name: values for name, values in filters.items() if values}
        for _ in range(_MAX_PAGES):
            query = json.dumps({"query": _SEARCH, "variables": variables}).encode()
            page = self._read("/graphql", TransactionsPage, query).data.transactions
            for edge in page.edges:
                mined = edge.node.block
                block = Block(mined.id, mined.height, to_timestamp(mined.timestamp)) if mined else None
                yield Indexed(edge.node.id, edge.node.owner.address, block)
            if not page.page_info.has_next_page:
                return
            if not page.edges or page.edges[-1].cursor == variables.get("after"):
                break
            variables["after"] = page.edges[-1].cursor
        raise unavailable("the gateway's search results do not end")

    def block_of_transaction(self, tx_id: str) -> Block | None:
        path = f"/tx/{tx_id}/status"
        body = self._find(path)
        if body is None:
            return None
        status = _parse(path, TransactionStatus, body)
        block = self._read(f"/block/hash/{status.block_indep_hash}", BlockReply)
        if (block.indep_hash, block.height) != (status.block_indep_hash, status.block_height):
            raise unavailable(f"the gateway contradicts itself about the block of {tx_id}")
        return Block(block.indep_hash, block.height, to_timestamp(block.timestamp))

    def block_of_data_item(self, tx_id: str) -> Block | None:
        """The status route knows nothing of bundled items; only the index does."""
        found = next(self.search(ids=[tx_id]), None)
        if found and found.id != tx_id:
            raise unavailable(f"the gateway was asked about {tx_id} and answered about {found.id}")
        if not found or not found.block:
            return None
        # The reference verifier asks this too, and a gateway that fails here must get one verdict everywhere.
        self._read("/info", NetworkInfo)
        return found.block
