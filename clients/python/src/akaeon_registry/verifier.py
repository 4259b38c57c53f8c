"""Checks evidence with no registry running."""

import json
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any

import httpx

from ._connected import Connected
from ._protocol.times import timestamp_of
from ._trust import Trust
from ._verify.context import DEFAULT_MAX_CHECKPOINT_AGE
from ._verify.evidence import verify_evidence
from ._verify.statements import check_statement
from .report import Report, run_check, summarise


def _as_text(evidence: object) -> str | bytes:
    return evidence if isinstance(evidence, (str, bytes)) else json.dumps(evidence)


class Verifier(Connected):
    """It asks its gateway each question once, and remembers failures too. Make a new one to ask again.

    `key` is the registry's public key in base64, from somewhere other than the evidence. Any key of its chain will do.
    Only the live network has a default `gateway`. Without `require_proof`, whoever removes a reply's proof leaves a
    reply that passes. `max_checkpoint_age` is in seconds.
    """

    def __init__(
        self,
        key: str | Sequence[str],
        *,
        gateway: str | None = None,
        network: str | None = None,
        require_proof: bool = False,
        max_checkpoint_age: float = DEFAULT_MAX_CHECKPOINT_AGE,
        http: httpx.Client | None = None,
    ) -> None:
        trust = Trust.read(key, gateway, network, max_checkpoint_age)
        super().__init__(http)
        self._context = trust.new_context(self._http)
        self._require_proof = require_proof

    def verify(self, evidence: str | bytes | dict[str, Any], *, domain: str | None = None) -> Report:
        """Checks a lookup reply, a bulk reply or one bundle. `domain` is the name that was asked about, if any.

        Prefer the text: a parser has already hidden a repeated key from the verifier.
        """
        return verify_evidence(self._context, _as_text(evidence), domain, self._require_proof)

    def verify_statement(self, statement: str | bytes | dict[str, Any], *, mined_at: date) -> Report:
        """Checks who signed a snapshot, audit report or other statement; not its content, nor that it was anchored.

        The key must have been valid at `mined_at`, the time of the statement's block.
        """
        check = partial(check_statement, self._context, _as_text(statement), timestamp_of(mined_at))
        return summarise([run_check("statement", "keys", check)])
