"""The registry's JSON, validated. Errors become a RegistryError with the registry's own code."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import httpx
from pydantic import ValidationError

from ._http import Reply, Request, Retry, base_url, send
from ._protocol.json_text import decode_text, try_parse_json
from .errors import RegistryError, UsageError, undetermined, unexpected_reply
from .models._base import M, first_problem, try_read
from .models._replies import ErrorReply

Query = Mapping[str, str | int | None]

TakeDegraded = Literal["at_once", "at_last"]
"""Take a 503 that carries an answer: at once, or when the retries are used up."""

# A bulk reply with proofs, in which every name has several opt-outs.
_MAX_REPLY_BYTES = 64 * 1024 * 1024
_MAX_TILE_BYTES = 1024 * 1024


def _given(fields: Mapping[str, str | int | list[str] | None]) -> dict[str, str | int | list[str]]:
    return {name: value for name, value in fields.items() if value is not None}


class Api:
    def __init__(self, http: httpx.Client, url: str, token: str | None, retry: Retry, timeout: float) -> None:
        self.url = base_url("the registry's URL", url)
        self._http, self._retry, self._timeout = http, retry, timeout
        self._token = re.sub(r"(?i)^bearer\s+", "", (token or "").strip())
        # The HTTP library's own complaint about a header would repeat the token.
        if not re.fullmatch(r"[!-~]*", self._token):
            raise UsageError("the token holds a space or a character that no token has")

    def redact(self, text: str) -> str:
        """A proxy's error may quote the request."""
        return text.replace(self._token, "[token]") if self._token else text

    def _refusal(self, reply: Reply) -> RegistryError:
        said = try_read(ErrorReply, try_parse_json(reply.body))
        if not said:
            problem = f"the server answered {reply.status}, and not as a registry does"
            return RegistryError(reply.status, "UNEXPECTED_REPLY", problem)
        code, message = self.redact(said.error.code), self.redact(said.error.message)
        return RegistryError(reply.status, code, message, said.submission_id)

    def call(
        self,
        path: str,
        shape: type[M],
        *,
        query: Query | None = None,
        post: Mapping[str, str | int | list[str] | None] | None = None,
        headers: Mapping[str, str] | None = None,
        degraded: TakeDegraded | None = None,
        attempts: int | None = None,
    ) -> tuple[M, str]:
        """Returns the reply, and its body as it was sent."""
        is_private = self._token and not path.startswith("/v1/public/")
        request = Request(
            f"{self.url}{path}?{httpx.QueryParams(_given(query or {}))}".removesuffix("?"),
            _MAX_REPLY_BYTES,
            self._timeout,
            None if post is None else json.dumps(_given(post)).encode(),
            {**(headers or {}), **({"authorization": f"Bearer {self._token}"} if is_private else {})},
        )

        def has_answer(reply: Reply) -> bool:
            return reply.status == 503 and try_read(shape, try_parse_json(reply.body)) is not None

        retry = self._retry if attempts is None else replace(self._retry, attempts=attempts)
        reply = send(self._http, request, retry, has_answer if degraded == "at_once" else None)
        if not 200 <= reply.status < 300 and not (degraded and has_answer(reply)):
            raise self._refusal(reply)
        try:
            return shape.model_validate(try_parse_json(reply.body)), decode_text(reply.body)
        except ValidationError as error:
            problem = self.redact(first_problem(error))
        raise unexpected_reply(f"the reply to {path} makes no sense ({problem})")

    def log_file(self, path: str) -> bytes | None:
        request = Request(f"{self.url}/v1/public/log/{path}", _MAX_TILE_BYTES, self._timeout)
        reply = send(self._http, request, self._retry)
        if reply.status not in (200, 404):
            raise undetermined("LOG_UNAVAILABLE", f"{path}: the server answered {reply.status}")
        return reply.body if reply.status == 200 else None
