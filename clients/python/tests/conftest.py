import os

import httpx
import pytest
from server import Server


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
