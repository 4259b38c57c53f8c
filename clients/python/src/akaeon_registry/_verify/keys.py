"""Whether a signature, its key and its wallet are the registry's."""

from typing import Literal

from .._protocol.catalog import listed_key
from .._protocol.messages import signs
from ..errors import invalid, undetermined
from ..models import RegistrySignature
from ..models._statements import CatalogKey
from .chain import Chain


def require_signature(signature: RegistrySignature, message: str) -> None:
    """The signature is over the message that we rebuilt, not merely over the one it came with."""
    if signature.canonical_message != message:
        raise invalid("MESSAGE_MISMATCH", f'the signed message should be "{message}"')
    if not signs(signature, message):
        raise invalid("BAD_SIGNATURE", f'the signature over "{message}" does not verify')


def _has_ended(key: CatalogKey, time: str) -> bool:
    """A compromise with no date could have happened at any time."""
    return key.compromised if key.valid_until is None else time > key.valid_until


def require_trusted_key(
    chain: Chain, signature: RegistrySignature, time: str, time_source: Literal["block", "signer"]
) -> None:
    """A compromised key counts only for a time that a block proves: a thief can write any time into an attestation."""
    public_key, version = signature.public_key, signature.version
    trusted = listed_key(chain.catalog, public_key)
    disputed = [key for catalog in chain.disputed if (key := listed_key(catalog, public_key))]
    if not trusted:
        if public_key in chain.pinned:
            return
        if not disputed:
            raise invalid("UNTRUSTED_KEY", f"{public_key} is neither a pinned key nor chained to one")
        advice = f"confirm {public_key} with the registry's operator, then pin it"
        raise undetermined("NEW_KEY_MUST_BE_PINNED", f"the chain of keys ends at a compromise: {advice}")
    if trusted.version != version:
        raise invalid("UNTRUSTED_KEY", f"{public_key} is {trusted.version}, not {version}")

    # A thief with the wallet can anchor catalogs too, so the strictest word on the key counts.
    entries = [trusted, *disputed]
    expired = any(_has_ended(entry, time) for entry in entries)
    if any(entry.compromised for entry in entries) and (expired or time_source == "signer"):
        advice = "; a new key must be pinned" if chain.is_compromised else ""
        detail = f"key {version} is declared compromised, and proves nothing for {time}{advice}"
        raise undetermined("KEY_COMPROMISED", detail)
    if time < trusted.valid_from or _has_ended(trusted, time):
        until = f" until {trusted.valid_until}" if trusted.valid_until else ""
        raise invalid("KEY_OUTSIDE_WINDOW", f"key {version} is valid from {trusted.valid_from}{until}, not at {time}")
    if expired:
        raise undetermined("NEW_KEY_MUST_BE_PINNED", f"a catalog after a compromise retires key {version}")


def require_listed_wallet(chain: Chain, owner: str) -> None:
    """Without this, anyone could upload a real payload again and so give it a later date."""
    if not chain.catalog or owner in chain.catalog.wallets:
        return
    if any(owner in catalog.wallets for catalog in chain.disputed):
        raise undetermined("NEW_KEY_MUST_BE_PINNED", f"wallet {owner} is listed only after a compromise")
    raise invalid("FOREIGN_WALLET", f"the transaction was uploaded by {owner}, which is not a wallet of the registry")
