"""The rules of the key catalog's chain."""

from ..models._statements import CatalogKey, KeyCatalog
from .messages import signs, statement_hash, statement_message


def listed_key(catalog: KeyCatalog | None, public_key: str) -> CatalogKey | None:
    return next((key for key in catalog.keys if key.public_key == public_key), None) if catalog else None


def is_self_signed(catalog: KeyCatalog) -> bool:
    signature = catalog.registry_signature
    return signature.public_key == catalog.keys[-1].public_key and signs(signature, statement_message(catalog))


def _keeps_history(was: CatalogKey, now: CatalogKey) -> bool:
    """A later catalog may close a window or declare a compromise. It may not rewrite a key's past or reopen it."""
    is_same = (now.public_key, now.version, now.valid_from) == (was.public_key, was.version, was.valid_from)
    stays_closed = was.valid_until is None or (now.valid_until is not None and now.valid_until <= was.valid_until)
    return is_same and stays_closed and (now.compromised or not was.compromised)


def follows(previous: KeyCatalog, successor: KeyCatalog) -> bool:
    return (
        successor.sequence == previous.sequence + 1
        and successor.previous is not None
        and successor.previous.sha256 == statement_hash(previous)
        and len(successor.keys) >= len(previous.keys)
        and all(map(_keeps_history, previous.keys, successor.keys))
        and set(previous.wallets) <= set(successor.wallets)
    )


def is_endorsed(previous: KeyCatalog, successor: KeyCatalog) -> bool:
    """Whether the key in charge under `previous` signed `successor`. After a wind-down no key is in charge."""
    in_charge = previous.keys[-1]
    return in_charge.valid_until is None and any(
        signature and signature.public_key == in_charge.public_key and signs(signature, statement_message(successor))
        for signature in (successor.registry_signature, successor.previous_key_signature)
    )
