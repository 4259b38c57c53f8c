"""What a verifier found."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

from .errors import Finding

Validity = Literal["valid", "invalid", "undetermined"]


@dataclass(frozen=True, slots=True)
class Check:
    subject: str
    """A submission id, or the domain of an empty answer."""
    check: str
    verdict: Validity
    code: str | None
    detail: str


@dataclass(frozen=True, slots=True)
class Report:
    verdict: Validity
    code: str | None
    checks: tuple[Check, ...] = field(repr=False)

    def __bool__(self) -> bool:
        """So that `if verifier.verify(...)` cannot accept a forgery."""
        return self.verdict == "valid"

    def raise_unless_valid(self) -> None:
        """Raises the Finding that decided the verdict."""
        for check in self.checks:
            if check.verdict != "valid" and check.code and check.code == self.code:
                raise Finding(check.verdict, check.code, f"{check.subject}: {check.detail}")


def failed(subject: str, check: str, finding: Finding) -> Check:
    return Check(subject, check, finding.verdict, finding.code, finding.detail)


def run_check(subject: str, check: str, run: Callable[[], str]) -> Check:
    """`run` returns what it established, or raises a Finding."""
    try:
        return Check(subject, check, "valid", None, run())
    except Finding as finding:
        return failed(subject, check, finding)


def summarise(checks: Iterable[Check]) -> Report:
    """One failed check is enough for "invalid", whatever else could not be checked."""
    made = tuple(checks)
    for verdict in ("invalid", "undetermined"):
        for check in made:
            if check.verdict == verdict:
                return Report(check.verdict, check.code, made)
    return Report("valid", None, made)
