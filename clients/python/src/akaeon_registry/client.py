"""The client, for labs and publishers."""

import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

import httpx

from ._api import Api, Query
from ._connected import Connected
from ._http import Retry
from ._lab import RenewingVerifier, Verified, bulk_lookup, require_moment
from ._protocol.times import timestamp_of
from ._sync import Synced, sync_folder
from ._trust import Trust
from ._verify.context import DEFAULT_MAX_CHECKPOINT_AGE
from .checker import Checker, DegradedPolicy
from .domains import parse_domain_or_url
from .errors import UsageError, unexpected_reply
from .local_copy import DEFAULT_FOLDER
from .models import BulkReply, Bundle, LookupReply, Policy, Scope, Submission, SubmissionStatus, SubmissionSummary
from .models._replies import SubmissionPage
from .verdicts import Purpose

_ENDED = ("anchored", "withdrawn", "expired", "failed")
_MAX_PAGE_SIZE = 1000


def _parse_id(submission_id: str) -> str:
    """It becomes part of a path."""
    if not re.fullmatch(r"[0-9A-Za-z]{26}", submission_id.strip()):
        raise UsageError("a submission id has 26 letters and digits")
    return submission_id.strip().upper()


def _time(when: date | None) -> str | None:
    return None if when is None else timestamp_of(when)


def _require_about(asked: str, *answered: str | None) -> None:
    if asked not in answered:
        raise unexpected_reply(f"the reply is not about {asked}")


class Client(Connected):
    """A client of one registry. Close it, or use it in a `with` block.

    `key`, `gateway`, `network` and `max_checkpoint_age` are those of a `Verifier`. A publisher can leave them out,
    except to fetch a bundle. `timeout` is for one attempt, in seconds. Pass `http` for a proxy or your own TLS setup.
    """

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        key: str | Sequence[str] | None = None,
        gateway: str | None = None,
        network: str | None = None,
        max_checkpoint_age: float = DEFAULT_MAX_CHECKPOINT_AGE,
        timeout: float = 30.0,
        retry: Retry | None = None,
        http: httpx.Client | None = None,
    ) -> None:
        trust = None if key is None else Trust.read(key, gateway, network, max_checkpoint_age)
        super().__init__(http)
        self._retry = retry or Retry()
        self._api = Api(self._http, url, token, self._retry, timeout)
        self._renewing = RenewingVerifier(lambda: trust.new_context(self._http)) if trust else None

    @classmethod
    def from_env(cls, *, retry: Retry | None = None, http: httpx.Client | None = None) -> "Client":
        """Reads AKAEON_URL, AKAEON_TOKEN, AKAEON_KEY, AKAEON_GATEWAY and AKAEON_NETWORK, as the command does."""
        url, token, key, gateway, network = (
            os.environ.get(f"AKAEON_{name}", "").strip() for name in ("URL", "TOKEN", "KEY", "GATEWAY", "NETWORK")
        )
        if not url:
            raise UsageError("set AKAEON_URL to the registry's URL")
        keys = key.replace(",", " ").split() or None
        return cls(url, token=token, key=keys, gateway=gateway, network=network, retry=retry, http=http)

    def __repr__(self) -> str:
        return f"Client({self._api.url!r})"

    def _verifier(self) -> RenewingVerifier:
        if not self._renewing:
            raise UsageError("nothing can be verified without the registry's public key")
        return self._renewing

    def lookup(
        self, domain_or_url: str, *, proof: bool = False, as_of: date | None = None, include_withdrawn: bool = False
    ) -> Verified[LookupReply]:
        """`proof` asks for a proof that nothing is left out, and refuses a reply without one."""
        verifier, domain, when = self._verifier(), parse_domain_or_url(domain_or_url), _time(as_of)
        query: Query = {"domain": domain, "proof": proof, "as_of": when, "include_withdrawn": include_withdrawn}
        reply, text = self._api.call("/v1/lookup", LookupReply, query=query)
        require_moment(reply, when)
        return Verified(reply, text, verifier.verify(text, domain, proof))

    def bulk(
        self, inputs: Iterable[str], *, proof: bool = False, as_of: date | None = None, include_withdrawn: bool = False
    ) -> Verified[BulkReply]:
        """Looks up as many as 1,000 domains or URLs. An entry that is no domain gets an error of its own."""
        verifier, when = self._verifier(), _time(as_of)
        return bulk_lookup(self._api, verifier, inputs, proof=proof, as_of=when, include_withdrawn=include_withdrawn)

    def checker(
        self,
        *,
        purpose: Purpose | None = None,
        proof: bool = False,
        on_degraded: DegradedPolicy = "closed",
        on_reply: Callable[[Verified[BulkReply]], object] | None = None,
    ) -> Checker:
        """A checker remembers its answers, so make one for each training run.

        `purpose` also turns `proof` on. `on_reply` gets each reply before its verdicts are given out, to log it.
        """
        return Checker(self._api, self._verifier(), purpose, proof, on_degraded, on_reply)

    def sync(self, folder: str | os.PathLike[str] = DEFAULT_FOLDER) -> Synced:
        """Brings a local copy up to the newest anchored checkpoint. It needs no token.

        Raises a Finding, and leaves the copy as it was, at anything that does not verify.
        """
        return sync_folder(self._api, self._verifier().new_context(), Path(folder))

    def submit(
        self,
        domain_or_url: str,
        *,
        policy: Policy,
        scope: Scope,
        effective_from: date | None = None,
        webhook_url: str | None = None,
    ) -> SubmissionSummary:
        """Returns the TXT record to publish, in `challenge`."""
        domain = parse_domain_or_url(domain_or_url)
        options = {"effective_from": _time(effective_from), "webhook_url": webhook_url}
        post = {"domain": domain, "policy": policy, "scope": scope, **options}
        reply, _ = self._api.call("/v1/optouts", SubmissionSummary, post=post)
        _require_about(domain, reply.domain)
        return reply

    def status(self, submission_id: str) -> Submission:
        asked = _parse_id(submission_id)
        reply, _ = self._api.call(f"/v1/optouts/{asked}", Submission)
        _require_about(asked, reply.submission_id)
        return reply

    def wait(
        self,
        submission_id: str,
        *,
        timeout: float | None = None,
        interval: float = 2.0,
        on_status: Callable[[Submission], object] | None = None,
    ) -> Submission:
        """Polls until the submission is anchored, withdrawn, expired or failed, or raises TimeoutError.

        The default interval uses half of an account's allowance.
        """
        started = time.monotonic()
        while True:
            latest = self.status(submission_id)
            if on_status:
                on_status(latest)
            if latest.status in _ENDED:
                return latest
            if timeout is not None and time.monotonic() - started + interval > timeout:
                raise TimeoutError(f"submission {latest.submission_id} is still {latest.status}")
            self._retry.sleep(interval)

    def withdraw(self, submission_id: str, *, reason: str | None = None) -> SubmissionSummary:
        """Starts a withdrawal, which has a challenge of its own. It cancels a submission that still awaits DNS."""
        asked = _parse_id(submission_id)
        reply, _ = self._api.call(f"/v1/optouts/{asked}/withdraw", SubmissionSummary, post={"reason": reason})
        _require_about(asked, reply.submission_id, reply.withdraws_submission_id)
        return reply

    def submissions(
        self, *, status: SubmissionStatus | None = None, domain: str | None = None
    ) -> Iterator[SubmissionSummary]:
        """The account's submissions, newest first."""
        name = None if domain is None else parse_domain_or_url(domain)
        cursor = None
        while True:
            query = {"status": status, "domain": name, "limit": _MAX_PAGE_SIZE, "cursor": cursor}
            page, _ = self._api.call("/v1/optouts", SubmissionPage, query=query)
            if cursor and page.next_cursor and page.next_cursor >= cursor:
                raise unexpected_reply("the pages of submissions do not end")
            yield from page.submissions
            cursor = page.next_cursor
            if not cursor:
                return

    def bundle(self, submission_id: str) -> Verified[Bundle]:
        """The public evidence for an anchored record. It needs no token."""
        verifier, asked = self._verifier(), _parse_id(submission_id)
        reply, text = self._api.call(f"/v1/public/optouts/{asked}/verify", Bundle)
        _require_about(asked, reply.submission_id)
        return Verified(reply, text, verifier.verify(text, None, False))
