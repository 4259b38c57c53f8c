"""From the keys that the caller pinned to the keys and wallets that may speak for the registry.

Catalogs are looked for on Arweave, never taken from the evidence: a forger would leave out the one that exposes him.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from .._arweave.gateway import Block, Gateway, Tags, unavailable
from .._arweave.signatures import transaction_owner
from .._protocol.catalog import follows, is_endorsed, is_self_signed, listed_key
from .._protocol.json_text import try_parse_json
from .._protocol.times import DAY, elapsed
from ..errors import Finding, undetermined
from ..models._base import try_read
from ..models._statements import KeyCatalog
from .realm import Realm

_MAX_CANDIDATES = 1000
# How far ahead of a key's first catalog a stranger who has only just seen the key might get an upload mined.
_HEAD_START = DAY


@dataclass(frozen=True)
class Chain:
    pinned: Sequence[str]
    catalog: KeyCatalog | None = None
    """The newest catalog that a pinned key leads to. None until the registry has anchored one."""
    is_compromised: bool = False
    """Whether a successor declares `catalog`'s own key compromised. The chain cannot be followed past that."""
    disputed: Sequence[KeyCatalog] = ()
    """After a compromise, every later catalog, the operator's or a thief's. They take trust away and give none."""
    catalog_tx_ids: Sequence[str] = ()


class _Candidate(NamedTuple):
    """A mined upload under the catalog's tags. It has a `catalog` if it is a self-signed one of this realm."""

    tx_id: str
    owner: str
    block: Block
    body: bytes | None
    catalog: KeyCatalog | None


class _Upload(NamedTuple):
    tx_id: str
    owner: str
    catalog: KeyCatalog


def _candidates(gateway: Gateway, realm: Realm, *, owners: Sequence[str] = (), tags: Tags = ()) -> Iterator[_Candidate]:
    count = 0
    for tx_id, owner, block in gateway.search(owners=owners, tags=realm.tags("registry_key_catalog") + tags):
        if not block:
            continue
        count += 1
        if count > _MAX_CANDIDATES:
            raise unavailable("the gateway lists too many key catalogs to read")
        body = None
        # A stranger can make an upload that no gateway serves, or that is too large to fetch.
        with suppress(Finding):
            body = gateway.body(tx_id)
        catalog = try_read(KeyCatalog, try_parse_json(body or b""))
        is_ours = catalog and (catalog.app, catalog.network) == realm and is_self_signed(catalog)
        yield _Candidate(tx_id, owner, block, body, catalog if is_ours else None)


def _not_served(candidate: _Candidate) -> Finding:
    return unavailable(f"the gateway lists the key catalog {candidate.tx_id} but does not serve it")


def _is_as_uploaded(gateway: Gateway, candidate: _Candidate) -> bool:
    """Whether the body is really what was uploaded, and not an error page in a catalog's place."""
    with suppress(Finding):
        if candidate.body is not None and (header := gateway.header(candidate.tx_id)):
            return transaction_owner(candidate.tx_id, header, candidate.body) is not None
    return False


def _first_catalog_of(gateway: Gateway, realm: Realm, key: str) -> KeyCatalog | None:
    """The earliest catalog that `key` signed, uploaded by a wallet it lists. One made later with a stolen key loses.

    An upload that cannot be read may be that catalog, so it is passed over only for one mined soon after it.
    """
    unread = None
    for candidate in _candidates(gateway, realm, tags=(("Signing-Key", key),)):
        catalog = candidate.catalog
        if unread and elapsed(unread.block.timestamp, candidate.block.timestamp) > _HEAD_START:
            break
        if catalog and catalog.keys[-1].public_key == key and candidate.owner in catalog.wallets:
            return catalog
        if not catalog and not unread and not _is_as_uploaded(gateway, candidate):
            unread = candidate
    if unread:
        raise _not_served(unread)
    return None


def _catalogs_from(gateway: Gateway, realm: Realm, owners: Sequence[str]) -> Iterator[_Upload]:
    for candidate in _candidates(gateway, realm, owners=owners):
        # Strangers may upload junk under our tags. The registry's wallets do not, so this could be hiding a catalog.
        if not candidate.catalog:
            raise _not_served(candidate)
        yield _Upload(candidate.tx_id, candidate.owner, candidate.catalog)


def _walk(catalog: KeyCatalog, uploads: Sequence[_Upload]) -> tuple[KeyCatalog, bool]:
    """A successor needs both the key in charge and a listed wallet, and the earliest anchored one wins."""
    while True:
        successors = [one.catalog for one in uploads if one.owner in catalog.wallets and follows(catalog, one.catalog)]
        listings = [listed_key(successor, catalog.keys[-1].public_key) for successor in successors]
        is_compromised = any(key and key.compromised for key in listings)
        routine = [successor for successor in successors if is_endorsed(catalog, successor)]
        if is_compromised or not routine:
            return catalog, is_compromised
        catalog = routine[0]


def _follow(gateway: Gateway, realm: Realm, pinned: Sequence[str], first: KeyCatalog) -> Chain:
    """Searches again for as long as the catalogs found name more wallets."""
    wallets = set(first.wallets)
    while True:
        uploads = list(_catalogs_from(gateway, realm, sorted(wallets)))
        catalog, is_compromised = _walk(first, uploads)
        disputed = [one.catalog for one in uploads if is_compromised and one.catalog.sequence > catalog.sequence]
        named = {wallet for listing in (catalog, *disputed) for wallet in listing.wallets}
        if named <= wallets:
            return Chain(pinned, catalog, is_compromised, disputed, [one.tx_id for one in uploads])
        wallets |= named


def resolve_chain(gateway: Gateway | None, realm: Realm, pinned: Sequence[str]) -> Chain:
    """Starts from the newest pinned key, not the longest chain: whoever stole an older key can lengthen its chain."""
    found = [first for key in pinned if gateway and (first := _first_catalog_of(gateway, realm, key))]
    if not gateway or not found:
        return Chain(pinned)
    newest = max(found, key=lambda first: first.sequence)
    for key in (first.keys[-1].public_key for first in found):
        if not listed_key(newest, key):
            keys = f"{key} and {newest.keys[-1].public_key}"
            raise undetermined("CATALOG_NOT_FOUND", f"no key catalog links the pinned keys {keys}: pin only one")
    return _follow(gateway, realm, pinned, newest)
