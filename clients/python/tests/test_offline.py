import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from operator import itemgetter

import pytest
from registry import Registry

from akaeon_registry import Finding, OfflineChecker, Purpose, StaleCopyWarning, UsageError, filter_records
from akaeon_registry._protocol.log_reader import tile_path
from akaeon_registry._protocol.merkle import GrowingTree, leaf_hash, root_of


@pytest.fixture
def folder(client, registry, tmp_path):
    registry.log("example.com", "no-training-commercial")
    registry.log("www.example.com", "no-training-generative", "subdomain")
    registry.checkpoint()
    client.sync(tmp_path / "copy")
    return tmp_path / "copy"


def grow(registry, count):
    for _ in range(count):
        registry.log(f"n{len(registry.records)}.org")
    registry.checkpoint()


@pytest.mark.parametrize(
    ("name", "purpose", "verdict", "policies", "others"),
    [
        ("https://www.example.com/", None, "opted_out", ["commercial", "generative"], []),
        ("a.www.example.com", None, "opted_out", ["commercial"], []),
        ("notexample.com", None, "no_record", [], []),
        ("www.example.com", Purpose(commercial=False, generative=True), "opted_out", ["generative"], ["commercial"]),
        ("example.com", Purpose(commercial=False, generative=True), "no_record", [], ["commercial"]),
        ("com", None, "invalid", [], []),
    ],
)
def test_scopes_and_purposes(folder, name, purpose, verdict, policies, others):
    entry = OfflineChecker(folder, purpose=purpose).check(name)
    short = [
        [policy.removeprefix("no-training-") for policy in some] for some in (entry.policies, entry.other_policies)
    ]
    assert [entry.verdict, *short] == [verdict, policies, others]


def test_a_sync_fetches_only_what_is_new_and_equals_a_fresh_one(folder, client, server, registry, tmp_path):
    for count in (254, 300):
        grow(registry, count)
        assert client.sync(folder).added == count
    registry.log_withdrawal(registry.records[0])
    registry.checkpoint()
    server.requests.clear()
    synced = client.sync(folder)
    assert [request.path for request in server.requests if "entries" in request.path] == [
        "/v1/public/log/tile/entries/002.p/45"
    ]
    checker = OfflineChecker(folder)
    assert [checker.check(name).verdict for name in ("example.com", "n555.org")] == ["no_record", "opted_out"]
    fresh = client.sync(tmp_path / "fresh").header
    assert (fresh.optouts_sha256, fresh.edge) == (synced.header.optouts_sha256, synced.header.edge)
    assert client.sync(folder).added == 0
    assert [path.name for path in folder.iterdir()] == ["optouts"]


def test_a_full_tile_may_stand_in_for_a_partial_one(folder, client, server, registry):
    grow(registry, 3)
    for _ in range(300):
        registry.log("later.example")
    server.play(lambda request: (404, "") if ".p/" in request.path else registry.serve_api(request))
    assert client.sync(folder).added == 3
    assert OfflineChecker(folder).check("later.example").verdict == "no_record"


def assert_refused(client, folder, code):
    before = (folder / "optouts").read_bytes()
    with pytest.raises(Finding) as caught:
        client.sync(folder)
    assert caught.value.code == code
    assert (folder / "optouts").read_bytes() == before


@pytest.mark.parametrize("path", ["0/000", "0/001.p/46", "1/000.p/1", "entries/000", "entries/001.p/46"])
@pytest.mark.parametrize("spoil", [lambda body: body[:-1], lambda body: body[:-1] + bytes([body[-1] ^ 1])])
def test_a_spoiled_tile_is_refused(folder, client, server, registry, path, spoil):
    grow(registry, 300)

    def handle(request):
        status, body = registry.serve_api(request)
        return status, spoil(body) if request.path.endswith(f"tile/{path}") else body

    server.play(handle)
    assert_refused(client, folder, "BAD_TILE")


def test_a_rewritten_past_is_a_fork(folder, client, registry):
    registry.records[0]["domain"] = "other.example"
    grow(registry, 1)
    assert_refused(client, folder, "FORKED_LOG")


def test_a_rollback_is_refused(folder, client, registry):
    older = registry.head
    grow(registry, 1)
    client.sync(folder)
    registry.head = older
    assert_refused(client, folder, "STALE_CHECKPOINT")


def test_a_checkpoint_must_be_anchored(folder, client, registry):
    grow(registry, 1)
    registry.uploads.pop()
    assert_refused(client, folder, "ANCHOR_NOT_FOUND")


@pytest.mark.parametrize(("fields", "code"), [({"network": "other"}, "WRONG_NETWORK"), ({"extra": 1}, "MALFORMED")])
def test_a_bad_record_in_the_log_is_refused(folder, client, registry, fields, code):
    registry.log("a.org", **fields)
    registry.checkpoint()
    assert_refused(client, folder, code)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"".join(data.splitlines(keepends=True)[:-1]), "damaged"),
        (lambda data: data.replace(b'"complete_through":"2', b'"complete_through":"3'), "damaged"),
        (lambda data: data.replace(b'"version":1', b'"version":2', 1), "newer release"),
        (lambda _data: b"", "not a local copy"),
    ],
)
def test_a_damaged_copy_is_refused(folder, spoil, message):
    (folder / "optouts").write_bytes(spoil((folder / "optouts").read_bytes()))
    with pytest.raises(UsageError, match=message):
        OfflineChecker(folder)


def test_the_copy_must_be_there_and_of_the_given_registry(folder, registry):
    OfflineChecker(folder, key=registry.key, network="sandbox")
    with pytest.raises(UsageError, match="no local copy"):
        OfflineChecker(folder / "absent")
    with pytest.raises(UsageError, match="another key"):
        OfflineChecker(folder, key=Registry().key, network="sandbox")
    with pytest.raises(UsageError, match="of the network"):
        OfflineChecker(folder, key=registry.key)


def test_an_old_copy_warns(connect, registry, tmp_path):
    registry.now -= 30 * 3600
    registry.checkpoint()
    with pytest.raises(Finding, match="STALE_CHECKPOINT"):
        connect().sync(tmp_path)
    connect(max_checkpoint_age=40 * 3600).sync(tmp_path)
    with pytest.warns(StaleCopyWarning, match="30 hours"):
        OfflineChecker(tmp_path)


def test_the_offline_filter_reads_nothing_ahead(folder):
    names = iter(["example.com", "a.org", "b.org"])
    assert next(filter_records(names, OfflineChecker(folder))) == "a.org"
    assert next(names) == "b.org"


def test_the_predicate_works_in_another_process(folder):
    checker = OfflineChecker(folder, purpose=Purpose(commercial=False, generative=True))
    rows = [{"url": url} for url in ("https://www.example.com/", "example.com", None)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert list(pool.map(checker.predicate(itemgetter("url")), rows)) == [False, True, False]


def test_the_predicate_is_bound_to_its_copy_without_holding_it(folder, client, registry):
    before = pickle.dumps(OfflineChecker(folder).predicate())
    grow(registry, 50)
    client.sync(folder)
    after = pickle.dumps(OfflineChecker(folder).predicate())
    assert len(before) == len(after)
    assert pickle.loads(after)("n9.org") is False
    with pytest.raises(UsageError, match="has changed"):
        pickle.loads(before)("n9.org")


def test_the_edge_gives_the_root_across_three_levels_of_tiles():
    leaves, tree = [leaf_hash(b"%d" % n) for n in range(65_800)], GrowingTree()
    for size, leaf in enumerate(leaves, 1):
        tree.append(leaf)
        if size in (1, 3, 256, 257, 771, 65_536, 65_537, 65_800):
            assert (tree.size, tree.root()) == (size, root_of(leaves[:size]))


def test_a_large_index_is_split_into_folders():
    assert tile_path("entries", 1_002_030, 7) == "tile/entries/x001/x002/030.p/7"
