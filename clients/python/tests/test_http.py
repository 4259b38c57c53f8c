import gzip
import itertools
import json
import threading
import time
import traceback
from email.utils import formatdate

import httpx
import pytest
from registry import TOKEN, refusal

from akaeon_registry import Client, RegistryError, Retry, UsageError, _api


def failure(client):
    with pytest.raises(RegistryError) as caught:
        client.lookup("example.com")
    return caught.value


def test_a_5xx_or_lost_connection_is_retried_under_one_idempotency_key(client, server, registry, waits):
    server.play(refusal(500, "INTERNAL"), None, (502, "<html>"), registry.serve_api)
    assert client.bulk(["example.com"]).report.verdict == "valid"
    assert waits == [1, 2, 4]
    client.bulk(["example.com"])
    keys = [request.headers["idempotency-key"] for request in server.requests]
    assert keys[:4] == [keys[0]] * 4
    assert keys[4] != keys[0]


def test_it_gives_up_after_five_attempts(client, server):
    server.play(refusal(500, "INTERNAL"))
    error = failure(client)
    assert (error.status, error.code, error.is_temporary, len(server.requests)) == (500, "INTERNAL", True, 5)


def test_no_wait_is_longer_than_thirty_seconds(connect, server, waits):
    server.play(None)
    assert failure(connect(retry=Retry(attempts=8, sleep=waits.append))).code == "UNREACHABLE"
    assert waits == [1, 2, 4, 8, 16, 30, 30]


@pytest.mark.parametrize("status", [400, 401, 403, 404])
def test_a_4xx_is_not_retried(client, server, status):
    server.play(refusal(status, "REFUSED"))
    error = failure(client)
    assert (error.status, error.is_temporary, len(server.requests)) == (status, False, 1)


@pytest.mark.parametrize(("header", "seconds"), [("7", 7), ("0", 1), ("-3", 1), ("soon", 1), (formatdate(0), 1)])
def test_a_429_is_waited_out_and_costs_no_attempt(client, server, registry, waits, header, seconds):
    server.play(*[refusal(429, "RATE_LIMITED", headers={"Retry-After": header})] * 6, registry.serve_api)
    assert client.lookup("example.com").report
    assert waits == [seconds] * 6


@pytest.mark.parametrize(("header", "slept"), [("120", [120, 120]), ("9" * 400, []), (formatdate(2**33), [])])
def test_a_429_that_lasts_too_long_is_raised(client, server, waits, header, slept):
    server.play(refusal(429, "RATE_LIMITED", headers={"Retry-After": header}))
    assert failure(client).status == 429
    assert waits == slept


def test_a_redirect_is_not_followed_even_by_a_client_that_would(connect, server):
    server.play((307, "", {"Location": f"{server.url}/elsewhere"}))
    with httpx.Client(follow_redirects=True) as eager:
        assert failure(connect(http=eager)).status == 307
    assert [request.path for request in server.requests] == ["/v1/lookup"]


@pytest.mark.parametrize("packed", [False, True])
def test_the_size_limit_counts_what_the_reply_unpacks_to(client, server, registry, monkeypatch, packed):
    monkeypatch.setattr(_api, "_MAX_REPLY_BYTES", 100_000)

    def serve(size):
        body = json.dumps(registry.lookup("example.com")).ljust(size).encode()
        server.play((200, gzip.compress(body), {"Content-Encoding": "gzip"}) if packed else (200, body))

    serve(100_000)
    assert client.lookup("example.com").report
    serve(100_001)
    assert "larger than 100000 bytes" in failure(client).message


def test_an_endless_reply_is_cut_off(connect, server):
    server.play((200, itertools.repeat(b" " * 2**20, 200)))
    assert "larger than" in failure(connect(retry=Retry(attempts=1))).message


def test_a_silent_server_times_out(connect, server):
    done = threading.Event()
    server.play(lambda _request: done.wait(60) and None)
    error = failure(connect(timeout=0.1, retry=Retry(attempts=1)))
    done.set()
    assert "no answer within" in error.message


def test_a_dripping_reply_times_out(connect, server):
    server.play((200, (time.sleep(0.01) or b" " for _ in range(3000))))
    assert "no answer within" in failure(connect(timeout=0.3, retry=Retry(attempts=1))).message


@pytest.mark.parametrize("body", ["", "<html>", "[]", "{}", '{"optouts":[],"optouts":[]}', "[" * 100_000, b"\xff"])
def test_a_reply_that_makes_no_sense_is_refused(client, server, body):
    server.play((200, body))
    assert failure(client).code == "UNEXPECTED_REPLY"


@pytest.mark.parametrize(
    "reply", [None, refusal(401, TOKEN, f"bad header: Bearer {TOKEN}"), (200, "", {f"Echo {TOKEN}": ""}), (400, TOKEN)]
)
def test_the_token_reaches_no_error_log_or_repr(client, server, reply, caplog):
    caplog.set_level("INFO")
    server.play(reply)
    error = failure(client)
    assert server.requests[0].headers["authorization"] == f"Bearer {TOKEN}"
    assert error.__context__ is None
    shown = [*traceback.format_exception(error), repr(error), repr(client), repr(vars(client)), caplog.text]
    assert TOKEN not in "".join(shown)


def test_a_token_that_cannot_be_sent_is_not_repeated(connect):
    with pytest.raises(UsageError) as caught:
        connect(token=f"{TOKEN}\nX: y")
    assert TOKEN not in str(caught.value)


def test_the_token_goes_to_neither_gateway_nor_public_routes(client, server, gateway, registry, tmp_path):
    registry.checkpoint()
    client.sync(tmp_path)
    assert server.requests
    assert gateway.requests
    assert not any("authorization" in request.headers for request in server.requests + gateway.requests)


@pytest.mark.parametrize("url", ["", "127.0.0.1", "ftp://127.0.0.1", "http://a:b@127.0.0.1", "http://127.0.0.1/?a=1"])
def test_a_bad_url_is_refused(url, http):
    with pytest.raises(UsageError, match="http or https URL"):
        Client(url, http=http)
