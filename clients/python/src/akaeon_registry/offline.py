"""Verdicts from a local copy. Nothing here touches the network."""

import io
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, TypeVar

from ._protocol.times import HOUR, to_seconds
from ._trust import parse_keys, parse_network
from ._verify.context import DEFAULT_MAX_CHECKPOINT_AGE
from .domains import InvalidDomainError, parse_domain_or_url, self_and_ancestors
from .errors import StaleCopyWarning, UsageError
from .local_copy import DAMAGED, DEFAULT_FOLDER, read_copy
from .pipeline import BaseChecker, itself
from .verdicts import POLICIES, Entry, Purpose, judge_policies, refused

T = TypeVar("T")

# A name's bits: one for each policy that covers the name itself, and above them one for each that covers names below.
_POLICY_COUNT = len(POLICIES)
_POLICY_BITS = 2**_POLICY_COUNT - 1
_BITS_OF_TERMS = {
    f"{scope} {policy}\n".encode(): (1 | reaches_below << _POLICY_COUNT) << n
    for scope, reaches_below in (("domain", 1), ("subdomain", 0))
    for n, policy in enumerate(POLICIES)
}


def _bits_by_name(optouts: bytes) -> dict[str, int]:
    bits: dict[str, int] = {}
    try:
        for line in io.BytesIO(optouts):
            name, _submission_id, terms = line.split(b" ", 2)
            domain = name.decode()
            bits[domain] = bits.get(domain, 0) | _BITS_OF_TERMS[terms]
    except (KeyError, ValueError):
        raise UsageError(DAMAGED) from None
    return bits


class OfflineChecker(BaseChecker):
    """Opens the local copy in `folder`, and warns if it is more than `max_age` seconds old.

    With `key`, it refuses a copy of another registry or `network`. The verdicts describe the moment in
    `header.checkpoint.complete_through`.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str] = DEFAULT_FOLDER,
        *,
        purpose: Purpose | None = None,
        max_age: float = DEFAULT_MAX_CHECKPOINT_AGE,
        key: str | Sequence[str] | None = None,
        network: str | None = None,
    ) -> None:
        self.folder, self.purpose = Path(folder).absolute(), purpose
        copy = read_copy(self.folder)
        if not copy:
            raise UsageError(f"there is no local copy in {folder}: sync first")
        self.header = copy.header
        checkpoint = self.header.checkpoint
        if (key is not None or network) and parse_network(network) != checkpoint.network:
            raise UsageError(f"the local copy in {folder} is of the network {checkpoint.network!r}")
        if key is not None and set(parse_keys(key)).isdisjoint(self.header.trusted_keys):
            raise UsageError(f"the local copy in {folder} is of another key than the one given")
        age = time.time() - to_seconds(checkpoint.complete_through)
        if age > max_age:
            gap = f"the {age / HOUR:.0f} hours since {checkpoint.complete_through}"
            warnings.warn(f"the local copy is old, and lacks the opt-outs of {gap}", StaleCopyWarning, stacklevel=2)
        self._bits = _bits_by_name(copy.optouts)
        self._judgements = [
            judge_policies(frozenset(policy for n, policy in enumerate(POLICIES) if bits >> n & 1), purpose)
            for bits in range(_POLICY_BITS + 1)
        ]

    def check(self, domain_or_url: str) -> Entry:
        try:
            domain = parse_domain_or_url(domain_or_url)
        except InvalidDomainError as error:
            return refused(domain_or_url, str(error))
        bits = self._bits.get(domain, 0) & _POLICY_BITS
        for ancestor in self_and_ancestors(domain)[1:]:
            bits |= self._bits.get(ancestor, 0) >> _POLICY_COUNT
        return Entry(domain_or_url, domain, *self._judgements[bits])

    def judge(self, records: Iterable[T], key: Callable[[T], str]) -> Iterator[tuple[T, Entry]]:
        return ((record, self.check(key(record))) for record in records)

    def predicate(self, key: Callable[[T], str] = itself) -> "HasNoRecord[T]":
        """A test for worker processes. It can be pickled if `key` can, and they can read the folder."""
        return HasNoRecord(self, key)


@lru_cache(maxsize=4)
def _reopen(folder: Path, optouts_sha256: str, purpose: Purpose | None) -> OfflineChecker:
    # The parent has already warned of its age.
    checker = OfflineChecker(folder, purpose=purpose, max_age=float("inf"))
    if checker.header.optouts_sha256 != optouts_sha256:
        raise UsageError(f"the local copy in {folder} has changed since the predicate was made: make a new one")
    return checker


class HasNoRecord(Generic[T]):
    """True for a record whose key has the verdict "no_record". Made by `OfflineChecker.predicate`.

    Its pickle holds the copy's folder and checksum, not its names. So it is small, all workers judge alike, and a
    cache that is keyed on it expires when the opt-outs change.
    """

    def __init__(self, checker: OfflineChecker, key: Callable[[T], str]) -> None:
        self._source = (checker.folder, checker.header.optouts_sha256, checker.purpose)
        self._checker: OfflineChecker | None = checker
        self._key = key

    def __call__(self, record: T) -> bool:
        # Opened here, because a pool hangs on an error while it unpickles a task.
        self._checker = self._checker or _reopen(*self._source)
        return self._checker.check(self._key(record)).verdict == "no_record"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_checker": None}
