"""Verdicts for a training run: each name is asked about once, in bulk, and every answer is verified."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, TypeVar

from ._api import Api, TakeDegraded
from ._lab import MAX_BULK_DOMAINS, MAX_PROVED_NAMES, RenewingVerifier, Verified, bulk_lookup
from .domains import InvalidDomainError, parse_domain_or_url
from .errors import RegistryError, UsageError
from .models import BulkReply
from .pipeline import BaseChecker
from .verdicts import Entry, Judgement, Purpose, judge_reply, refused, unknown

DegradedPolicy = Literal["closed", "defer", "proceed"]
"""What to do when the registry is degraded or out of reach, after the retries.

"closed": whatever is not opted out is undetermined. "defer": raise. "proceed": take a degraded answer at once, as far
as it verifies.
"""

_TAKE_DEGRADED: dict[DegradedPolicy, TakeDegraded | None] = {"closed": "at_last", "defer": None, "proceed": "at_once"}
_UNANSWERED = unknown("UNEXPECTED_REPLY: the registry gave no answer for this name")
_MOST_DOTS = 126

T = TypeVar("T")


class Checker(BaseChecker):
    """Made by `Client.checker`. Use it from one thread."""

    max_held = 10_000
    """How many records may wait for one request to fill up."""
    max_remembered = 1_000_000
    """Past this many names, the checker starts to remember afresh."""

    def __init__(
        self,
        api: Api,
        verifier: RenewingVerifier,
        purpose: Purpose | None,
        proof: bool,
        on_degraded: DegradedPolicy,
        on_reply: Callable[[Verified[BulkReply]], object] | None,
    ) -> None:
        if on_degraded not in _TAKE_DEGRADED:
            raise UsageError(f"on_degraded must be one of {', '.join(_TAKE_DEGRADED)}")
        self._api, self._verifier = api, verifier
        self._purpose, self._proof = purpose, proof or purpose is not None
        self._on_degraded, self._on_reply = on_degraded, on_reply
        self._known: dict[str, Judgement] = {}
        # With the registry down, the whole series of retries for every request would make a long list take days.
        self._is_down = False

    def _ask(self, domains: list[str]) -> dict[str, Judgement]:
        degraded, attempts = _TAKE_DEGRADED[self._on_degraded], 1 if self._is_down else None
        try:
            verified = bulk_lookup(
                self._api, self._verifier, domains, proof=self._proof, degraded=degraded, attempts=attempts
            )
        except RegistryError as error:
            if error.code == "REPLY_TOO_LARGE" and (half := len(domains) // 2):
                return self._ask(domains[:half]) | self._ask(domains[half:])
            if not error.is_temporary or self._on_degraded == "defer":
                raise
            self._is_down = True
            return dict.fromkeys(domains, unknown(str(error)))
        problem = verified.reply.error if self._on_degraded == "closed" else None
        self._is_down = problem is not None
        judgements = judge_reply(verified.reply, verified.report, self._purpose)
        if problem:
            doubt = unknown(self._api.redact(f"{problem.code}: {problem.message}"))
            judgements = {domain: doubt if one.verdict == "no_record" else one for domain, one in judgements.items()}
        if self._on_reply:
            self._on_reply(verified)
        return judgements

    def _settle(self, held: list[tuple[T, Entry]], unasked: Iterable[str]) -> Iterator[tuple[T, Entry]]:
        domains = list(unasked)
        judgements = self._ask(domains) if domains else {}
        if len(self._known) + len(judgements) > self.max_remembered:
            self._known.clear()
        self._known.update((domain, one) for domain, one in judgements.items() if one.verdict != "undetermined")
        for record, entry in held:
            judgement = judgements.get(entry.domain) if entry.domain else None
            yield record, Entry(entry.input, entry.domain, *judgement) if judgement else entry

    def judge(self, records: Iterable[T], key: Callable[[T], str]) -> Iterator[tuple[T, Entry]]:
        held: list[tuple[T, Entry]] = []
        unasked: dict[str, None] = {}
        dots = 0
        for record in records:
            text = key(record)
            try:
                domain = parse_domain_or_url(text)
            except InvalidDomainError as error:
                held.append((record, refused(text, str(error))))
            else:
                held.append((record, Entry(text, domain, *self._known.get(domain, _UNANSWERED))))
                if domain not in self._known and domain not in unasked:
                    unasked[domain] = None
                    dots += domain.count(".")
            is_full = len(unasked) == MAX_BULK_DOMAINS or dots + _MOST_DOTS > MAX_PROVED_NAMES
            if not unasked or is_full or len(held) >= self.max_held:
                yield from self._settle(held, unasked)
                held, unasked, dots = [], {}, 0
        yield from self._settle(held, unasked)
