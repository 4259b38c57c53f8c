from datetime import date

import pytest
from vectors import FOLDER, gateway_named, load

from akaeon_registry import InvalidDomainError, Verifier, _trust, parse_domain, parse_domain_or_url, verify_webhook
from akaeon_registry._protocol.checkpoint import open_note
from akaeon_registry._protocol.ed25519 import verify_ed25519
from akaeon_registry._protocol.json_text import canonical_json, parse_json

EVIDENCE = sorted(f"evidence/{path.name}" for path in FOLDER.glob("evidence/*.json"))
files_run = {"gateways.json"}


def each(*files):
    files_run.update(files)
    cases = [
        pytest.param(case, id=f"{file}: {case.get('name', n)}") for file in files for n, case in enumerate(load(file))
    ]
    assert cases
    return pytest.mark.parametrize("case", cases)


def test_every_file_is_run():
    assert files_run == {
        path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*.json") if "generator" not in path.parts
    }


@pytest.fixture
def verifier(case, server, http, monkeypatch):
    options = case["options"]
    monkeypatch.setattr(_trust, "APP", options["app"])
    # A case with no gateway means none, on the live network too.
    monkeypatch.setattr(_trust, "_LIVE_GATEWAY", None)
    if case.get("gateway"):
        server.handle = gateway_named(case["gateway"])
    return Verifier(
        options["trusted_keys"],
        gateway=server.url if case.get("gateway") else None,
        network=options["network"],
        require_proof=options.get("require_proof", False),
        max_checkpoint_age=options.get("max_checkpoint_age_seconds", 93_600),
        http=http,
    )


def assert_as_expected(report, case):
    assert (report.verdict, report.code) == (case["expect"]["verdict"], case["expect"].get("code")), report.checks
    assert bool(report) == (report.verdict == "valid")


@each(*EVIDENCE)
def test_evidence(case, verifier):
    evidence = case["evidence_text"].encode() if "evidence_text" in case else case["evidence"]
    assert_as_expected(verifier.verify(evidence, domain=case["options"].get("domain")), case)


@each("statements.json")
def test_statement(case, verifier):
    assert_as_expected(verifier.verify_statement(case["statement"], mined_at=date(2026, 7, 1)), case)


@each("notes.json")
def test_note(case):
    head = open_note(case["note"], case["trusted_keys"])
    assert (head and head._asdict()) == case["head"]


@each("ed25519.json")
def test_ed25519(case):
    key, message, signature = (bytes.fromhex(case[name]) for name in ("public_key", "message", "signature"))
    assert verify_ed25519(key, message, signature) is case["valid"]


def or_none(error, function, argument):
    try:
        return function(argument)
    except error:
        return None


@each("canonical-json.json")
def test_canonical_json(case):
    assert (
        or_none(ValueError, lambda text: canonical_json(parse_json(text)).decode(), case["json"]) == case["canonical"]
    )


@each("domains.json")
def test_domain(case):
    assert or_none(InvalidDomainError, parse_domain, case["input"]) == case["domain"]
    assert or_none(InvalidDomainError, parse_domain_or_url, case["input"]) == case["from_url"]


@each("webhooks.json")
def test_webhook(case):
    header = case["header"]
    assert verify_webhook(case["secret"], case["body"], header) is case["valid"]
    assert verify_webhook(case["secret"], case["body"].encode(), header and header.encode()) is case["valid"]
