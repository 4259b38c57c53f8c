import os

import httpx
import pytest
from registry import TOKEN, Registry
from server import Server

from akaeon_registry import Client, Retry


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    """Nothing may lead a test away from loopback."""
    for name in list(os.environ):
        if name.startswith("AKAEON_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def http():
    with httpx.Client(trust_env=False) as client:
        yield client


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def registry(server):
    made = Registry()
    server.handle = made.serve_api
    return made


@pytest.fixture
def gateway(registry):
    with Server(registry.serve_gateway) as running:
        yield running


@pytest.fixture
def waits():
    """The seconds that the client would have slept."""
    return []


@pytest.fixture
def connect(server, gateway, registry, http, waits):
    usual = {"token": TOKEN, "key": registry.key, "gateway": gateway.url, "network": "sandbox", "http": http}
    return lambda **options: Client(server.url, **{**usual, "retry": Retry(sleep=waits.append), **options})


@pytest.fixture
def client(connect):
    return connect()
