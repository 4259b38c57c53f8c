"""The shared test vectors, and the gateways that they describe."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[3] / "test-vectors"
PAGE_SIZE = 2


def load(name):
    return json.loads((FOLDER / name).read_text(encoding="utf-8"))


GATEWAYS = load("gateways.json")


def _search(held, ids=None, owners=None, tags=(), after=None):
    found = [
        upload
        for upload in held
        if (ids is None or upload["id"] in ids)
        and (owners is None or upload["owner"] in owners)
        and all(
            any(own["name"] == tag["name"] and own["value"] in tag["values"] for own in upload["tags"]) for tag in tags
        )
    ]
    rest = found[[upload["id"] for upload in found].index(after) + 1 :] if after else found
    edges = [
        {"cursor": one["id"], "node": {"id": one["id"], "owner": {"address": one["owner"]}, "block": one["block"]}}
        for one in rest[:PAGE_SIZE]
    ]
    return {"data": {"transactions": {"pageInfo": {"hasNextPage": len(rest) > PAGE_SIZE}, "edges": edges}}}


def gateway_reply(held, path, query):
    """The status and the body, as text or JSON, from a gateway that holds these uploads."""
    if path == "/graphql":
        return 200, _search(held, **json.loads(query)["variables"])
    if path == "/info":
        return 200, {"height": 2_000_000}
    for upload in held:
        header, block = upload["header"], upload["block"]
        if path == f"/raw/{upload['id']}":
            return 200, upload["body"]
        if header and path == f"/tx/{upload['id']}":
            return 200, header
        if header and path == f"/tx/{upload['id']}/status":
            if not block:
                return 202, "Pending"
            return 200, {
                "block_height": block["height"],
                "block_indep_hash": block["id"],
                "number_of_confirmations": 50,
            }
        if block and path == f"/block/hash/{block['id']}":
            return 200, {"indep_hash": block["id"], "height": block["height"], "timestamp": block["timestamp"]}
    return 404, "Not Found"


def gateway_named(name):
    """A handler for the test server. None hangs up."""
    state = GATEWAYS["gateways"][name]
    held = [{"id": tx_id, **GATEWAYS["uploads"][tx_id]} for tx_id in state["uploads"]]

    def handle(request):
        if state["down"]:
            return None
        fixed = state["replies"].get(request.path) or state["replies"].get("*")
        return (fixed["status"], fixed["body"]) if fixed else gateway_reply(held, request.path, request.body)

    return handle
