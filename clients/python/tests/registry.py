"""A small registry and gateway that sign for real, so that a test can spoil one thing at a time."""

import base64
import hashlib
import json
import time
from functools import cache

from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.hashes import SHA256
from vectors import gateway_reply

from akaeon_registry._arweave.signatures import _data_root, _deep_hash
from akaeon_registry._protocol.encoding import sha256, to_base64, to_base64url
from akaeon_registry._protocol.merkle import leaf_hash, root_of
from akaeon_registry._protocol.times import to_timestamp

APP = "akaeon-registry"
REALM = {"app": APP, "network": "sandbox"}
TOKEN = "lab_test_0123456789abcdefghijklmnopqrstuv"


@cache
def wallet():
    key = rsa.generate_private_key(65537, 2048)
    return key, key.public_key().public_numbers().n.to_bytes(256, "big")


def canonical(value):
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def digest(statement):
    return sha256(canonical({k: v for k, v in statement.items() if k != "registry_signature"})).hex()


def ulid(number):
    return f"{number:026}"


class Registry:
    def __init__(self):
        self._key = Ed25519PrivateKey.generate()
        self.key = to_base64(self._key.public_key().public_bytes_raw())
        self.uploads, self.records, self.bundles = [], [], []
        self.head = None
        self.now = time.time()
        key = {"version": "v1", "public_key": self.key, "valid_from": "2020-01-01T00:00:00Z", "valid_until": None}
        catalog = self._statement(
            "registry_key_catalog",
            sequence=1,
            reason="initial",
            previous=None,
            keys=[{**key, "compromised": False}],
            wallets=[to_base64url(sha256(wallet()[1]))],
        )
        self._upload(catalog, {"Signing-Key": self.key})

    def _sign(self, kind, *fields):
        message = "|".join([f"{APP}:{kind}:v1", *map(str, fields)])
        signature = to_base64(self._key.sign(message.encode()))
        fixed = {"public_key": self.key, "signature_scheme": "ed25519", "version": "v1"}
        return {"canonical_message": message, "signature": signature, **fixed}

    def _statement(self, kind, **fields):
        content = {"version": 1, "type": kind, "issued_at": to_timestamp(self.now), **REALM, **fields}
        return {**content, "registry_signature": self._sign(kind, digest(content))}

    def _upload(self, document, tags):
        (key, owner), body = wallet(), canonical(document)
        signed = _deep_hash([b"2", owner, b"", b"0", b"0", b"", [], b"%d" % len(body), _data_root(body)])
        signature = key.sign(signed, padding.PSS(padding.MGF1(SHA256()), 32), SHA256())
        tx_id, when = to_base64url(sha256(signature)), to_timestamp(self.now)
        header = {"format": 2, "id": tx_id, "last_tx": "", "target": "", "quantity": "0", "reward": "0", "tags": []}
        header |= {"owner": to_base64url(owner), "signature": to_base64url(signature)}
        header |= {"data_size": str(len(body)), "data_root": to_base64url(_data_root(body))}
        block = {"id": tx_id, "height": len(self.uploads), "timestamp": int(self.now)}
        tags = {"App-Name": APP, "Network": "sandbox", "Type": document["type"], **tags}
        upload = {"id": tx_id, "owner": to_base64url(sha256(owner)), "block": block, "body": body, "header": header}
        self.uploads.append({**upload, "tags": [{"name": name, "value": value} for name, value in tags.items()]})
        place = {"arweave_block_height": block["height"], "arweave_block_timestamp": when}
        return {"arweave_tx_id": tx_id, "arweave_url": "", "anchored_at": when, **place}

    def log(self, domain, policy="no-training", scope="domain", **fields):
        """Adds a record to the log alone."""
        when = to_timestamp(self.now)
        record = {"version": 1, "type": "domain_optout", "submission_id": ulid(len(self.records)), "domain": domain}
        record |= {"policy": policy, "scope": scope, "submitted_at": when, "dns_verified_at": when}
        record |= {"dns_challenge_record_sha256": "0" * 64, "publisher_account_id": ulid(0), **REALM, **fields}
        self.records.append(record)
        return record

    def log_withdrawal(self, record):
        fields = {"withdraws_submission_id": record["submission_id"], "withdrawn_at": to_timestamp(self.now)}
        self.log(record["domain"], type="domain_optout_withdrawal", **fields)

    def opt_out(self, domain, policy="no-training", scope="domain"):
        """Anchors a record in a batch of its own, for lookups."""
        record = self.log(domain, policy, scope)
        own_id, leaf, when = record["submission_id"], leaf_hash(canonical(record)).hex(), record["submitted_at"]
        tree = {"tree_construction": "rfc6962-style"}
        batch = {"version": 1, "type": "optout_batch", "batch_id": own_id, "started_at": when, "closed_at": when}
        batch |= {"merkle_root_sha256_hex": leaf, "leaf_count": 1, **tree, **REALM}
        inclusion = {"leaf_hash": leaf, "leaf_index": 0, "tree_size": 1, "merkle_proof": [], "merkle_root": leaf}
        bundle = {
            "submission_id": own_id,
            "status": "anchored",
            "canonical_record": record,
            "registry_signature": self._sign("optout", own_id, domain, policy),
            "merkle_inclusion": inclusion | tree,
            "anchor": self._upload({**batch, "registry_signature": self._sign("batch", own_id, leaf, 1)}, {}),
        }
        self.bundles.append(bundle)
        return bundle

    def checkpoint(self):
        leaves = [leaf_hash(canonical(record)) for record in self.records]
        origin, root = f"{APP}/{hashlib.sha256(self.key.encode()).hexdigest()}", root_of(leaves)
        note = self._key.sign(b"%s\n%d\n%s\n" % (origin.encode(), len(leaves), base64.b64encode(root)))
        last = self.head and self.head["checkpoint"]
        checkpoint = self._statement(
            "registry_checkpoint",
            sequence=last["sequence"] + 1 if last else 1,
            previous=last and {"sha256": digest(last), "arweave_tx_id": self.head["anchor"]["arweave_tx_id"]},
            complete_through=to_timestamp(self.now),
            log={
                "origin": origin,
                "size": len(leaves),
                "root_sha256_hex": root.hex(),
                "note_signature": to_base64(note),
            },
            index={"depth": 20, "root_sha256_hex": "0" * 64},
            batches=[],
        )
        self.head = {
            "checkpoint": checkpoint,
            "anchor": self._upload(checkpoint, {"Sequence": str(checkpoint["sequence"])}),
        }

    def _tile(self, level, index, width="256"):
        start, width = int(index.removesuffix(".p")) * 256, int(width)
        items = [canonical(record) for record in self.records]
        if level == "entries":
            items = [len(entry).to_bytes(2, "big") + entry for entry in items]
        else:
            leaves, span = list(map(leaf_hash, items)), 256 ** int(level)
            items = [root_of(leaves[at : at + span]) for at in range(0, len(leaves) - span + 1, span)]
        return (200, b"".join(items[start : start + width])) if start + width <= len(items) else (404, "")

    def _answer(self, domain):
        def covers(record):
            return domain == record["domain"] or (
                record["scope"] == "domain" and domain.endswith(f".{record['domain']}")
            )

        return {"domain": domain, "optouts": [one for one in self.bundles if covers(one["canonical_record"])]}

    def _attested(self, kind, subject, as_of):
        now = to_timestamp(self.now)
        signature = self._sign(f"{kind}-as-of", subject, as_of, now) if as_of else self._sign(kind, subject, now)
        return {"lookup_at": now, "registry_version": "v1", **({"as_of": as_of} if as_of else {})}, signature

    def lookup(self, domain, as_of=None):
        answer, (moment, signature) = self._answer(domain), self._attested("no-optouts", domain, as_of)
        return moment | answer | ({} if answer["optouts"] else {"no_optouts_attestation": signature})

    def bulk(self, domains, as_of=None):
        results = list(map(self._answer, domains))
        empty = "\n".join(sorted({result["domain"] for result in results if not result["optouts"]}))
        moment, signature = self._attested("bulk-attestation", sha256(empty.encode()).hex(), as_of)
        return {**moment, "results": results, "bulk_attestation": signature}

    def serve_api(self, request):
        if request.path == "/v1/lookup":
            return 200, self.lookup(request.query["domain"], request.query.get("as_of"))
        if request.path == "/v1/lookup/bulk":
            asked = json.loads(request.body)
            return 200, self.bulk(asked["domains"], asked.get("as_of"))
        if request.path == "/v1/public/log":
            return 200, self.head
        return self._tile(*request.path.removeprefix("/v1/public/log/tile/").split("/"))

    def serve_gateway(self, request):
        return gateway_reply(self.uploads, request.path, request.body)


def summary(number, status="pending_dns_verification", **fields):
    when = "2026-05-11T14:00:00Z"
    challenge = {"record_name": "_c.example.com", "record_type": "TXT", "record_value": "v", "expires_at": when}
    terms = {"type": "domain_optout", "domain": "example.com", "policy": "no-training", "scope": "domain"}
    state = {"submission_id": ulid(number), "status": status, "submitted_at": when, "status_url": ""}
    return {**state, **terms, "challenge": challenge, **fields}


def refusal(status, code, message="no", headers=(), **fields):
    return status, {"error": {"code": code, "message": message}, **fields}, headers
