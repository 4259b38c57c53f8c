import itertools
import json

import pytest
from registry import refusal

from akaeon_registry import Purpose, RegistryError, UsageError, filter_records

NAMES = ["example.com", "other.example"]


@pytest.fixture(autouse=True)
def _one_optout(registry):
    registry.opt_out("example.com")


def verdicts(checker, inputs=NAMES):
    """With the code of its reason in place of "undetermined"."""
    entries = checker.check_many(inputs)
    return [one.reason.partition(":")[0] if one.verdict == "undetermined" else one.verdict for one in entries]


def asked(server):
    return [json.loads(request.body)["domains"] for request in server.requests]


def degraded(registry, *, attested):
    reply = registry.bulk(NAMES)
    if not attested:
        del reply["bulk_attestation"]
    return refusal(503, "REGISTRY_DEGRADED", degraded_components=["projector"], **reply)


def test_each_name_is_asked_about_once_a_thousand_at_a_time(client, server):
    replies = []
    checker = client.checker(on_reply=replies.append)
    names = [f"n{n}.org" for n in range(1500)]
    inputs = [text for name in names for text in (name, f"https://{name.upper()}/")]
    assert [entry.input for entry in checker.check_many(inputs)] == inputs
    assert verdicts(checker, ["n7.org", "a b", None, "a.example.com"]) == [
        "no_record",
        "invalid",
        "invalid",
        "opted_out",
    ]
    assert asked(server) == [names[:1000], names[1000:], ["a.example.com"]]
    assert len(replies) == 3


def test_very_deep_names_are_split_among_requests(client, server):
    deep = [f"{'a.' * 99}n{n}.org" for n in range(60)]
    assert list(filter_records(deep, client.checker())) == deep
    assert asked(server) == [deep[:49], deep[49:]]


def test_names_whose_reply_would_be_too_large_are_asked_about_in_halves(client, server, registry):
    server.play(refusal(400, "REPLY_TOO_LARGE"), registry.serve_api)
    assert verdicts(client.checker()) == ["opted_out", "no_record"]
    assert asked(server) == [NAMES, NAMES[:1], NAMES[1:]]

    server.play(refusal(400, "REPLY_TOO_LARGE"), registry.serve_api)
    with pytest.raises(RegistryError, match="REPLY_TOO_LARGE"):
        client.checker().check("example.com")


def test_what_is_remembered_is_bounded(client, server):
    checker = client.checker()
    checker.max_remembered = 2
    for name in ["a.org", "b.org", "a.org", "c.org", "a.org"]:
        assert checker.check(name).verdict == "no_record"
    assert asked(server) == [["a.org"], ["b.org"], ["c.org"], ["a.org"]]


def test_a_removed_optout_spoils_the_whole_reply_and_is_not_remembered(client, server, registry):
    forged = registry.bulk(NAMES)
    forged["results"][0]["optouts"] = []
    server.play((200, forged), registry.serve_api)
    checker = client.checker()
    assert verdicts(checker) == ["MESSAGE_MISMATCH"] * 2
    assert verdicts(checker) == ["opted_out", "no_record"]


def test_an_error_in_place_of_an_answer_is_no_answer(client, server, registry):
    reply = registry.bulk(NAMES)
    reply["results"][0] = {"domain": "example.com", "error": {"code": "INVALID_DOMAIN", "message": "no"}}
    server.play((200, reply))
    assert verdicts(client.checker()) == ["UNEXPECTED_REPLY", "no_record"]


def test_a_pending_or_missing_anchor_spoils_only_its_own_name(client, server, registry):
    reply = registry.bulk(NAMES)
    reply["results"][0] |= {"optouts": [], "anchor_pending": True}
    server.play((200, reply), registry.serve_api)
    assert verdicts(client.checker()) == ["ANCHOR_PENDING", "no_record"]
    registry.uploads.pop()
    assert verdicts(client.checker()) == ["ANCHOR_NOT_FOUND", "no_record"]


def test_with_the_gateway_down_nothing_is_determined(client, gateway):
    gateway.play((502, "Bad Gateway"))
    assert verdicts(client.checker()) == ["GATEWAY_UNAVAILABLE"] * 2


def test_a_purpose_needs_a_proof(client, server):
    assert verdicts(client.checker(purpose=Purpose(commercial=False, generative=True))) == ["MISSING_PROOF"] * 2
    assert json.loads(server.requests[0].body)["proof"] is True


@pytest.mark.parametrize(
    ("policy", "attested", "expected", "requests"),
    [
        ("closed", True, "REGISTRY_DEGRADED", 5),
        ("closed", False, "REGISTRY_DEGRADED", 5),
        ("proceed", True, "no_record", 1),
        ("proceed", False, "REGISTRY_DEGRADED", 1),
    ],
)
def test_a_degraded_answer(client, server, registry, policy, attested, expected, requests):
    server.play(degraded(registry, attested=attested))
    assert verdicts(client.checker(on_degraded=policy)) == ["opted_out", expected]
    assert len(server.requests) == requests


def test_defer_raises(client, server, registry):
    server.play(degraded(registry, attested=True))
    with pytest.raises(RegistryError, match="REGISTRY_DEGRADED"):
        verdicts(client.checker(on_degraded="defer"))


@pytest.mark.parametrize("policy", ["closed", "proceed"])
def test_a_registry_that_is_down_gets_one_attempt_until_it_is_back(client, server, registry, policy):
    server.play(*[None] * 6, registry.serve_api, None, registry.serve_api)
    checker = client.checker(on_degraded=policy)
    assert verdicts(checker) == verdicts(checker) == ["UNREACHABLE"] * 2
    assert len(server.requests) == 6
    assert verdicts(checker) == ["opted_out", "no_record"]
    assert verdicts(checker, ["new.example"]) == ["no_record"]


def test_a_bad_token_is_raised_not_turned_into_verdicts(client, server):
    server.play(refusal(401, "INVALID_TOKEN"))
    with pytest.raises(RegistryError, match="INVALID_TOKEN"):
        verdicts(client.checker())


def test_the_filter_keeps_only_no_record_and_tells_of_the_rest(client, server):
    rows, dropped = [{"url": url} for url in ["//example.com/a", "//b.org/", None, "b.org"]], []

    def run():
        dropped.clear()
        options = {"key": lambda row: row["url"], "on_drop": lambda row, entry: dropped.append((row, entry.verdict))}
        return list(filter_records(rows, client.checker(), **options))

    assert run() == [rows[1], rows[3]]
    assert dropped == [(rows[0], "opted_out"), (rows[2], "invalid")]
    server.play(None)
    assert run() == []
    assert [verdict for _, verdict in dropped] == ["undetermined", "undetermined", "invalid", "undetermined"]


@pytest.mark.parametrize(("distinct", "read_ahead"), [(10**9, 1000), (3, 10_000)])
def test_the_filter_reads_a_bounded_way_ahead(client, distinct, read_ahead):
    numbers = iter(range(100_000))
    kept = filter_records(numbers, client.checker(), key=lambda n: f"n{n % distinct}.org")
    assert list(itertools.islice(kept, 2)) == [0, 1]
    assert next(numbers) == read_ahead


def test_one_string_is_not_taken_for_many_records(client):
    with pytest.raises(UsageError):
        list(filter_records("example.com", client.checker()))
