import json
from datetime import date, datetime, timedelta, timezone

import pytest
from registry import Registry, refusal, summary, ulid

from akaeon_registry import Finding, InvalidDomainError, RegistryError, UsageError


def test_a_lookup_is_verified_and_keeps_its_text(client, server, registry):
    registry.opt_out("example.com")
    text = json.dumps(registry.lookup("www.example.com"), indent=3)
    server.play((200, text))
    found = client.lookup("HTTPS://WWW.example.com:8443/a")
    assert (found.report.verdict, found.text) == ("valid", text)
    assert found.reply.optouts[0].canonical_record.policy == "no-training"
    assert server.requests[0].query["domain"] == "www.example.com"


def test_a_strangers_attestation_is_invalid(client, server):
    server.handle = Registry().serve_api
    with pytest.raises(Finding, match="UNTRUSTED_KEY"):
        client.lookup("example.com").report.raise_unless_valid()


def test_a_genuine_reply_about_another_name_is_not_accepted(client, server, registry):
    server.play((200, registry.lookup("other.example")))
    assert client.lookup("example.com").report.code == "DOMAIN_NOT_COVERED"


@pytest.mark.parametrize("answered", [["b.org", "a.org"], ["a.org"], ["a.org", "c.org"], ["a.org", "b.org", "c.org"]])
def test_a_bulk_reply_must_answer_what_was_asked(client, server, registry, answered):
    server.play((200, registry.bulk(answered)))
    with pytest.raises(RegistryError, match="other names"):
        client.bulk(["a.org", "b.org"])


@pytest.mark.parametrize("hours", [-2, 2])
def test_a_genuine_reply_of_another_time_is_refused(client, registry, hours):
    registry.now += hours * 3600
    with pytest.raises(RegistryError, match="is dated"):
        client.lookup("example.com")
    with pytest.raises(RegistryError, match="is dated"):
        client.bulk(["example.com"])


def test_as_of_is_sent_in_utc_and_must_come_back(client, server, registry):
    past = datetime(2024, 1, 1, 2, 0, 0, 999, tzinfo=timezone(timedelta(hours=2)))
    assert client.lookup("example.com", as_of=past).reply.as_of == "2024-01-01T00:00:00Z"
    server.play((200, registry.lookup("example.com", "2024-01-01T00:00:00Z")))
    assert client.lookup("example.com", as_of=date(2024, 1, 1)).report
    for as_of in (None, date(2024, 1, 2)):
        with pytest.raises(RegistryError, match="is about 2024-01-01"):
            client.lookup("example.com", as_of=as_of)


def test_a_proof_that_was_asked_for_cannot_be_left_out(client):
    assert client.lookup("example.com", proof=True).report.code == "MISSING_PROOF"


def test_the_gateway_is_asked_once_and_again_after_a_failure(client, gateway, registry):
    registry.opt_out("example.com")
    gateway.play(None)
    assert client.lookup("example.com").report.code == "GATEWAY_UNAVAILABLE"
    gateway.handle = registry.serve_gateway
    assert client.lookup("example.com").report
    gateway.requests.clear()
    assert client.lookup("a.example.com").report
    assert gateway.requests == []


def test_misuse_is_refused_before_any_request(client, connect, server):
    for misuse, error in [
        (lambda: client.lookup("not a name"), InvalidDomainError),
        (lambda: client.lookup("a.org", as_of=datetime.fromisoformat("2024-01-01T00:00")), UsageError),
        (lambda: client.bulk("a.org"), UsageError),
        (lambda: client.bulk(["a.org"] * 1001), UsageError),
        (lambda: client.status("../lookup"), UsageError),
        (lambda: client.checker(on_degraded="open"), UsageError),
        (lambda: connect(key=None).lookup("a.org"), UsageError),
        (lambda: connect(key="short"), UsageError),
    ]:
        with pytest.raises(error):
            misuse()
    assert server.requests == []


def test_submit_wait_and_withdraw_need_no_key(connect, server, waits):
    client, seen = connect(key=None), []
    withdrawal = summary(2, withdraws_submission_id=ulid(1))
    server.play((202, summary(1)), (200, summary(1, "dns_verified")), (200, summary(1, "anchored")), (202, withdrawal))
    pending = client.submit("https://Example.com/", policy="no-training", scope="domain")
    assert client.wait(pending.submission_id, on_status=seen.append).status == "anchored"
    assert ([one.status for one in seen], waits) == (["dns_verified", "anchored"], [2])
    assert client.withdraw(pending.submission_id, reason="sold").submission_id == ulid(2)
    first, *_, last = server.requests
    assert json.loads(first.body) == {"domain": "example.com", "policy": "no-training", "scope": "domain"}
    assert (last.path, json.loads(last.body)) == (f"/v1/optouts/{ulid(1)}/withdraw", {"reason": "sold"})


def test_wait_gives_up_when_told_to(client, server):
    server.play((200, summary(1)))
    with pytest.raises(TimeoutError, match="pending_dns_verification"):
        client.wait(ulid(1), timeout=0)


def test_a_conflict_names_the_submission_in_the_way(client, server):
    server.play(refusal(409, "ALREADY_PENDING", submission_id=ulid(7)))
    with pytest.raises(RegistryError) as caught:
        client.submit("example.com", policy="no-training", scope="domain")
    assert (caught.value.code, caught.value.submission_id) == ("ALREADY_PENDING", ulid(7))


def test_the_list_follows_cursors_but_not_in_circles(client, server):
    def page(number, cursor):
        return 200, {"submissions": [summary(number)], "next_cursor": cursor}

    server.play(page(2, ulid(2)), page(1, None))
    assert [one.submission_id for one in client.submissions(status="anchored")] == [ulid(2), ulid(1)]
    assert server.requests[1].query == {"status": "anchored", "limit": "1000", "cursor": ulid(2)}
    server.play(page(2, ulid(2)))
    with pytest.raises(RegistryError, match="do not end"):
        list(client.submissions())


def test_a_bundle_is_verified_and_must_be_the_one_asked_for(client, server, registry):
    bundle = registry.opt_out("example.com")
    server.play((200, bundle))
    assert client.bundle(bundle["submission_id"]).report
    with pytest.raises(RegistryError, match="not about"):
        client.bundle(ulid(9))
    bundle["canonical_record"]["scope"] = "subdomain"
    assert client.bundle(bundle["submission_id"]).report.code == "LEAF_MISMATCH"
