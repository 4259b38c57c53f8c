"""Lookups, each verified before it is returned."""

import time
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from ._api import Api, TakeDegraded
from ._protocol.times import HOUR, MINUTE, to_seconds
from ._verify.context import Context
from ._verify.evidence import verify_evidence
from .domains import InvalidDomainError, parse_domain_or_url
from .errors import UsageError, unexpected_reply
from .models import BulkReply, Moment
from .report import Report

MAX_BULK_DOMAINS = 1000
MAX_PROVED_NAMES = 5000
"""With a proof, each parent domain counts too. A name and its parents are as many as its dots."""

# So that a new key catalog, or a compromise, is noticed during a long run.
_CONTEXT_LIFETIME = 10 * MINUTE
_OUTDATED_BY_MEMORY = {
    "GATEWAY_UNAVAILABLE",
    "ANCHOR_NOT_FOUND",
    "CATALOG_NOT_FOUND",
    "BLOCK_MOVED",
    "UNTRUSTED_KEY",
    "FOREIGN_WALLET",
    "BLOCK_MISMATCH",
}

R = TypeVar("R")


@dataclass(frozen=True)
class Verified(Generic[R]):
    """Rely on `reply` only if `report.verdict` is "valid". Log `text`: it is the body as it was sent."""

    reply: R = field(repr=False)
    text: str = field(repr=False)
    report: Report


class RenewingVerifier:
    """Remembers the gateway's answers for a while, and asks again when a stale one may be the trouble."""

    def __init__(self, new_context: Callable[[], Context]) -> None:
        self.new_context = new_context
        self._context: Context | None = None
        self._until = 0.0

    def verify(self, text: str, domain: str | None, require_proof: bool) -> Report:
        if self._context and time.time() < self._until:
            report = verify_evidence(self._context, text, domain, require_proof)
            if not any(check.code in _OUTDATED_BY_MEMORY for check in report.checks):
                return report
        self._context, self._until = self.new_context(), time.time() + _CONTEXT_LIFETIME
        return verify_evidence(self._context, text, domain, require_proof)


def require_moment(reply: Moment, as_of: str | None) -> None:
    """A genuine reply about another time would verify too."""
    if reply.as_of != as_of:
        raise unexpected_reply(f"the reply is about {reply.as_of or 'the present'}")
    if abs(time.time() - to_seconds(reply.lookup_at)) > HOUR:
        problem = "it is an old one, or this machine's clock is wrong"
        raise unexpected_reply(f"the reply is dated {reply.lookup_at}: {problem}")


def _domain_or_none(text: str) -> str | None:
    try:
        return parse_domain_or_url(text)
    except InvalidDomainError:
        return None


def bulk_lookup(
    api: Api,
    verifier: RenewingVerifier,
    inputs: Iterable[str],
    *,
    proof: bool,
    as_of: str | None = None,
    include_withdrawn: bool = False,
    degraded: TakeDegraded | None = None,
    attempts: int | None = None,
) -> Verified[BulkReply]:
    asked = [(text, _domain_or_none(text)) for text in inputs]
    # One string would be asked about letter by letter.
    if isinstance(inputs, str) or len(asked) > MAX_BULK_DOMAINS:
        raise UsageError(f"a bulk lookup takes a list of up to {MAX_BULK_DOMAINS} names; a checker takes any number")
    domains = [domain or text for text, domain in asked]
    reply, text = api.call(
        "/v1/lookup/bulk",
        BulkReply,
        post={"domains": domains, "proof": proof, "as_of": as_of, "include_withdrawn": include_withdrawn},
        headers={"idempotency-key": str(uuid.uuid4())},
        degraded=degraded,
        attempts=attempts,
    )
    require_moment(reply, as_of)
    if len(reply.results) != len(asked) or any(
        domain and result.domain != domain for (_, domain), result in zip(asked, reply.results, strict=True)
    ):
        raise unexpected_reply("the reply answers for other names than were asked")
    return Verified(reply, text, verifier.verify(text, None, proof))
