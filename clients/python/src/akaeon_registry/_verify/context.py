"""What the checks may ask of the outside world. Each question is asked once."""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar, cast

from .._arweave.gateway import Block, Gateway, Tags, unavailable
from .._protocol.times import HOUR
from ..errors import Finding, undetermined
from ..models import Anchor
from .anchors import Document, fetch_block, fetch_document, fetch_indexed, fetch_json
from .chain import Chain, resolve_chain
from .realm import Realm

DEFAULT_MAX_CHECKPOINT_AGE = 26 * HOUR
"""An idle registry anchors one checkpoint a day."""

T = TypeVar("T")


class Upload(NamedTuple):
    tx_id: str
    block: Block
    json: object


@dataclass
class Context:
    realm: Realm
    pinned: Sequence[str]
    gateway: Gateway | None
    max_checkpoint_age: float = DEFAULT_MAX_CHECKPOINT_AGE
    _answers: dict[Hashable, object] = field(default_factory=dict, init=False, repr=False)

    def _once(self, question: Hashable, ask: Callable[[], T]) -> T:
        if question not in self._answers:
            try:
                self._answers[question] = ask()
            except Finding as finding:
                self._answers[question] = copy(finding)
        answer = self._answers[question]
        if isinstance(answer, Finding):
            # A copy, since a traceback would keep each reply that met this alive.
            raise copy(answer)
        return cast(T, answer)

    def _required_gateway(self) -> Gateway:
        if not self.gateway:
            raise unavailable("no gateway was given")
        return self.gateway

    def _about(self, anchor: Anchor, fetch: Callable[[Gateway, Anchor], T]) -> T:
        question = (fetch, anchor.arweave_tx_id, anchor.data_item_header)
        return self._once(question, lambda: fetch(self._required_gateway(), anchor))

    def chain(self) -> Chain:
        return self._once("chain", lambda: resolve_chain(self.gateway, self.realm, self.pinned))

    def document(self, anchor: Anchor) -> Document:
        return self._about(anchor, fetch_document)

    def statement(self, anchor: Anchor) -> Document:
        """Like `document`, but on the gateway's word alone where a restore has lost a Turbo item's signed header."""
        return self._about(anchor, fetch_indexed if anchor.data_item_header == "" else fetch_document)

    def block(self, anchor: Anchor) -> Block:
        return self._about(anchor, fetch_block)

    def uploads(self, tags: Tags) -> list[Upload]:
        """What the registry's wallets have had mined with these tags."""

        def search() -> list[Upload]:
            catalog, gateway = self.chain().catalog, self._required_gateway()
            if not catalog:
                raise undetermined("CATALOG_NOT_FOUND", "the gateway has no key catalog for the pinned key")
            found = gateway.search(owners=catalog.wallets, tags=tags)
            return [Upload(one.id, one.block, fetch_json(gateway, one.id)) for one in found if one.block]

        return self._once(tags, search)
