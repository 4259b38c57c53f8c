"""Every call has a deadline and a size limit, follows no redirect, and is retried as the lab runbook says."""

import logging
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple

import httpx

from .errors import RegistryError, UsageError

_log = logging.getLogger("akaeon_registry")

_LONGEST_RETRY = 30.0


@dataclass(frozen=True, kw_only=True)
class Retry:
    """When a request is tried again. Times are in seconds."""

    attempts: int = 5
    """For a 5xx or no reply. The waits between them double from `first_wait`."""
    first_wait: float = 1.0
    max_rate_limit_wait: float = 300.0
    """A 429 is waited out for this long in all, and then raised."""
    sleep: Callable[[float], object] = field(default=time.sleep, repr=False)


@dataclass(frozen=True, repr=False)
class Request:
    url: str
    max_bytes: int
    timeout: float
    body: bytes | None = None
    headers: Mapping[str, str] = field(default_factory=dict)


class Reply(NamedTuple):
    status: int
    body: bytes
    retry_after: str


def base_url(what: str, text: str) -> str:
    try:
        url = httpx.URL(text.strip())
        if url.scheme in ("http", "https") and url.host and not (url.userinfo or url.query or url.fragment):
            return str(url).rstrip("/?#")
    except (httpx.InvalidURL, ValueError):
        pass
    raise UsageError(f"{what} must be an http or https URL with no credentials or query")


def _read_body(response: httpx.Response, max_bytes: int, deadline: float) -> bytes:
    # Inflated here, since httpx would inflate a whole chunk before we could measure it.
    is_packed = response.headers.get("content-encoding", "").lower() == "gzip"
    inflater = zlib.decompressobj(zlib.MAX_WBITS + 16)
    body = bytearray()
    for chunk in response.iter_raw():
        body += inflater.decompress(chunk, max_bytes + 1 - len(body)) if is_packed else chunk
        if len(body) + len(inflater.unused_data) > max_bytes:
            raise httpx.ReadError(f"the reply is larger than {max_bytes} bytes")
        # The time-out of httpx starts afresh with every byte.
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("the deadline has passed")
    return bytes(body)


def send_once(http: httpx.Client, request: Request) -> Reply:
    deadline = time.monotonic() + request.timeout
    content_type = {} if request.body is None else {"content-type": "application/json"}
    try:
        with http.stream(
            "GET" if request.body is None else "POST",
            request.url,
            content=request.body,
            headers={"accept-encoding": "gzip", **content_type, **request.headers},
            timeout=request.timeout,
            follow_redirects=False,
        ) as response:
            body = _read_body(response, request.max_bytes, deadline)
            return Reply(response.status_code, body, response.headers.get("retry-after", ""))
    except httpx.TimeoutException:
        why = f"no answer within {request.timeout:g} s"
    except httpx.RemoteProtocolError:
        # Its own message quotes the server, which may be echoing our headers.
        why = "the reply is not HTTP, or breaks off"
    except (httpx.HTTPError, httpx.InvalidURL, zlib.error) as error:
        why = str(error) or type(error).__name__
    # Raised out here so that it has no context: the error of httpx holds the request, and so the token.
    raise RegistryError(0, "UNREACHABLE", f"{httpx.URL(request.url).netloc.decode()}: {why}")


def _seconds_until(retry_after: str) -> float:
    """The header has seconds, or an HTTP date."""
    try:
        if retry_after.isdecimal():
            return max(1.0, float(retry_after))
        date = parsedate_tz(retry_after)
        return max(1.0, mktime_tz(date) - time.time()) if date else 1.0
    except (ValueError, OverflowError):
        return 1.0


def send(http: httpx.Client, request: Request, retry: Retry, is_final: Callable[[Reply], bool] | None = None) -> Reply:
    """Returns the last reply, whatever its status. `is_final` can accept a 5xx at once."""
    failures, limited, back_off = 0, 0.0, retry.first_wait

    def wait(seconds: float, reason: str) -> None:
        _log.info("waiting %g s: %s", seconds, reason)
        retry.sleep(seconds)

    while True:
        is_last = failures + 1 >= retry.attempts
        try:
            reply = send_once(http, request)
        except RegistryError as error:
            if is_last:
                raise
            reason = error.message
        else:
            if reply.status == 429:
                seconds = _seconds_until(reply.retry_after)
                limited += seconds
                if limited > retry.max_rate_limit_wait:
                    return reply
                wait(seconds, "the rate limit is used up")
                continue
            if reply.status < 500 or is_last or (is_final and is_final(reply)):
                return reply
            reason = f"the server answered {reply.status}"
        wait(min(_LONGEST_RETRY, back_off), reason)
        failures, back_off = failures + 1, 2 * back_off
