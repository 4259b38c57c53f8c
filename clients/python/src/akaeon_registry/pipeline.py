"""Filtering a stream of records, online or offline."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from .errors import UsageError
from .verdicts import Entry

T = TypeVar("T")


def itself(record: Any) -> Any:
    return record


def _require_many(records: object) -> None:
    if isinstance(records, (str, bytes)):
        raise UsageError("expected many records, not one string")


class BaseChecker(ABC):
    """What the online and the offline checker have in common."""

    @abstractmethod
    def judge(self, records: Iterable[T], key: Callable[[T], str]) -> Iterator[tuple[T, Entry]]:
        """Yields each record with the verdict on its key: lazily, in order, and in bounded memory."""

    def check_many(self, domains_or_urls: Iterable[str]) -> list[Entry]:
        """One entry for each input, in order."""
        _require_many(domains_or_urls)
        return [entry for _, entry in self.judge(domains_or_urls, itself)]

    def check(self, domain_or_url: str) -> Entry:
        return self.check_many([domain_or_url])[0]


def filter_records(
    records: Iterable[T],
    checker: BaseChecker,
    *,
    key: Callable[[T], str] = itself,
    on_drop: Callable[[T, Entry], object] | None = None,
) -> Iterator[T]:
    """Lazily yields the records whose `key`, a domain or URL, has the verdict "no_record".

    It fails closed: what is undetermined or invalid is dropped like what is opted out. `on_drop` is told of each.
    """
    _require_many(records)
    for record, entry in checker.judge(records, key):
        if entry.verdict == "no_record":
            yield record
        elif on_drop:
            on_drop(record, entry)
