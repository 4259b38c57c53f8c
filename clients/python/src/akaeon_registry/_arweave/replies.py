"""What a gateway must answer before we believe it."""

from typing import Annotated, Literal

from pydantic import Field

from ..models._base import ArweaveId, Base64url, BlockHash, Count, Model

_Winston = Annotated[str, Field(pattern=r"^[0-9]{1,30}$")]
_UnixSeconds = Annotated[int, Field(ge=0, le=253_402_300_799)]


class HeaderTag(Model):
    name: Base64url
    value: Base64url


class TransactionHeader(Model):
    format: Literal[2]
    id: ArweaveId
    last_tx: Base64url
    owner: Base64url
    tags: Annotated[list[HeaderTag], Field(max_length=128)]
    target: Base64url
    quantity: _Winston
    reward: _Winston
    data_size: Annotated[str, Field(pattern=r"^[0-9]{1,20}$")]
    data_root: Base64url
    signature: Base64url


class TransactionStatus(Model):
    block_height: Count
    block_indep_hash: BlockHash
    number_of_confirmations: Count


class BlockReply(Model):
    indep_hash: BlockHash
    height: Count
    timestamp: _UnixSeconds


class NetworkInfo(Model):
    height: Count


class _Owner(Model):
    address: str


class _IndexedBlock(Model):
    id: BlockHash
    height: Count
    timestamp: _UnixSeconds


class _Node(Model):
    id: ArweaveId
    owner: _Owner
    block: _IndexedBlock | None = None


class _Edge(Model):
    cursor: str
    node: _Node


class _PageInfo(Model):
    has_next_page: bool = Field(alias="hasNextPage")


class _Transactions(Model):
    page_info: _PageInfo = Field(alias="pageInfo")
    edges: list[_Edge]


class _Data(Model):
    transactions: _Transactions


class TransactionsPage(Model):
    errors: Annotated[list[object], Field(max_length=0)] | None = None
    data: _Data
