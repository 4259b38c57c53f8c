"""What this package raises and warns of."""

from typing import Literal


class AkaeonError(Exception):
    """The base of every error of this package."""


class UsageError(AkaeonError, ValueError):
    """An argument or a stored file that cannot be used."""


class RegistryError(AkaeonError):
    """The registry refused a request, or could not be reached. `status` is 0 when there was no usable reply."""

    def __init__(self, status: int, code: str, message: str, submission_id: str | None = None) -> None:
        super().__init__(status, code, message, submission_id)
        self.status = status
        self.code = code
        self.message = message
        self.submission_id = submission_id
        """With a 409: the submission that is in the way."""

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"

    @property
    def is_temporary(self) -> bool:
        """Whether the same request could work later."""
        return self.status in (0, 429) or self.status >= 500


class Finding(AkaeonError):
    """Evidence that is forged or malformed ("invalid"), or that could not be checked ("undetermined")."""

    def __init__(self, verdict: Literal["invalid", "undetermined"], code: str, detail: str) -> None:
        super().__init__(verdict, code, detail)
        self.verdict = verdict
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}"


class StaleCopyWarning(UserWarning):
    """The local copy is old, so it lacks recent opt-outs."""


def invalid(code: str, detail: str) -> Finding:
    return Finding("invalid", code, detail)


def undetermined(code: str, detail: str) -> Finding:
    return Finding("undetermined", code, detail)


def unexpected_reply(problem: str) -> RegistryError:
    return RegistryError(0, "UNEXPECTED_REPLY", problem)
