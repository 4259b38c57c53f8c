"""The caller's keys, network and gateway, read once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import httpx

from ._arweave.gateway import Gateway
from ._http import Request, base_url, send_once
from ._protocol.messages import APP
from ._verify.context import Context
from ._verify.realm import Realm
from .errors import UsageError
from .models._base import PUBLIC_KEY_PATTERN

LIVE_NETWORK = "arweave"
_LIVE_GATEWAY = "https://arweave.net"
_GATEWAY_TIMEOUT = 20
_MAX_GATEWAY_BYTES = 2 * 1024 * 1024


def parse_keys(key: str | Sequence[str]) -> list[str]:
    given = [key] if isinstance(key, str) else key
    keys = [text.strip().replace("-", "+").replace("_", "/").ljust(44, "=") for text in given]
    if not keys or not all(re.fullmatch(PUBLIC_KEY_PATTERN, text) for text in keys):
        raise UsageError("the key must be the registry's public key: 32 bytes in base64")
    return keys


def parse_network(network: str | None) -> str:
    return (network or "").strip().lower() or LIVE_NETWORK


@dataclass(frozen=True)
class Trust:
    keys: list[str]
    network: str
    gateway_url: str | None
    max_checkpoint_age: float

    @classmethod
    def read(cls, key: str | Sequence[str], gateway: str | None, network: str | None, max_age: float) -> "Trust":
        network = parse_network(network)
        gateway = gateway or (_LIVE_GATEWAY if network == LIVE_NETWORK else None)
        return cls(parse_keys(key), network, base_url("the gateway", gateway) if gateway else None, max_age)

    def new_context(self, http: httpx.Client) -> Context:
        def transport(path: str, body: bytes | None) -> tuple[int, bytes]:
            reply = send_once(http, Request(f"{self.gateway_url}{path}", _MAX_GATEWAY_BYTES, _GATEWAY_TIMEOUT, body))
            return reply.status, reply.body

        gateway = Gateway(transport) if self.gateway_url else None
        return Context(Realm(APP, self.network), self.keys, gateway, self.max_checkpoint_age)
