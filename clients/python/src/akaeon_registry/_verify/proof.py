"""The checks that show an answer to be complete: nothing that the anchored index holds for a name is left out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .._protocol.domain_index import verify_name_proof
from .._protocol.times import elapsed
from ..domains import covers, self_and_ancestors
from ..errors import invalid, undetermined
from ..models import Answer, BulkReply, Bundle, LookupProof, LookupReply
from ..models._records import withdrawn_by
from ..report import Check, failed, run_check
from .answers import CLOCK_SLACK
from .bundle import check_bundle
from .checkpoint import check_checkpoint
from .context import Context


class _Known(NamedTuple):
    domain: str
    submission_id: str
    leaf_hash: str
    scope: str
    withdraws: str | None


def _known(bundle: Bundle) -> _Known:
    record = bundle.canonical_record
    leaf = bundle.merkle_inclusion.leaf_hash
    return _Known(record.domain, record.submission_id, leaf, record.scope, withdrawn_by(record))


def _require_complete(answer: Answer, by_name: Mapping[str, list[_Known]]) -> None:
    """Works out what stands from the index and the later records, and compares the answer with that."""
    records = []
    for name in self_and_ancestors(answer.domain):
        if name not in by_name:
            raise invalid("BAD_INDEX_PROOF", f"there is no proof for {name}")
        records += by_name[name]
    records += map(_known, answer.optouts)
    withdrawn = {(record.domain, record.withdraws) for record in records}
    covering = [record for record in records if covers(record.domain, record.scope, answer.domain)]
    standing = [one for one in covering if not one.withdraws and (one.domain, one.submission_id) not in withdrawn]

    shown = list(map(_known, answer.standing))
    shown_leaves = {record.leaf_hash for record in shown}
    for record in standing:
        if record.leaf_hash not in shown_leaves:
            detail = f"the answer for {answer.domain} leaves out opt-out {record.submission_id} of {record.domain}"
            raise invalid("INCOMPLETE_ANSWER", detail)
    ended = set(covering) - set(standing)
    for record in shown:
        if record in ended:
            raise invalid("STATUS_MISMATCH", f"opt-out {record.submission_id} is shown as standing, and was withdrawn")


def _check_completeness(lookup_at: str, answers: Sequence[Answer], proof: LookupProof) -> str:
    through = proof.checkpoint.complete_through
    for name in proof.names:
        if not verify_name_proof(name, proof.checkpoint.index):
            raise invalid("BAD_INDEX_PROOF", f"the proof for {name.domain} does not lead to the anchored index")
    attached = [*proof.later_records, *(bundle for answer in answers for bundle in answer.optouts)]
    for bundle in attached:
        if elapsed(lookup_at, bundle.anchor.arweave_block_timestamp) > CLOCK_SLACK:
            raise invalid("STATUS_MISMATCH", f"record {bundle.submission_id} was anchored after the lookup")

    by_name = {
        name.domain: [
            _Known(name.domain, one.submission_id, one.leaf_hash, one.scope, one.withdraws_submission_id)
            for one in name.records
        ]
        for name in proof.names
    }
    # Otherwise a withdrawal that was kept out of the log, and so from its publisher's monitor, would end an opt-out.
    for bundle in attached:
        indexed = by_name.get(bundle.canonical_record.domain)
        is_left_out = indexed is not None and all(one.leaf_hash != bundle.merkle_inclusion.leaf_hash for one in indexed)
        if is_left_out and bundle.anchor.arweave_block_timestamp <= through:
            claim = f"the index, complete through {through}, leaves it out"
            raise invalid("OMITTED_BATCH", f"record {bundle.submission_id} was anchored in time, and {claim}")
    for record in map(_known, proof.later_records):
        if record.domain in by_name:
            by_name[record.domain].append(record)
    for answer in answers:
        _require_complete(answer, by_name)

    tail = f"the {max(0, elapsed(through, lookup_at)):.0f} seconds from then to the lookup"
    rests = "the registry's word" if any(answer.standing for answer in answers) else "the attestation"
    return f"no opt-out anchored through {through} is left out; {tail} rest on {rests} alone"


def check_proof(context: Context, reply: LookupReply | BulkReply, required: bool) -> Iterator[Check]:
    proof = reply.proof
    if not proof:
        if required and reply.degraded_components is not None:
            yield failed(
                "proof", "completeness", undetermined("REGISTRY_DEGRADED", "a degraded registry gave no proof")
            )
        elif required:
            yield failed("proof", "completeness", invalid("MISSING_PROOF", "the reply has no proof: ask for one"))
        return
    for bundle in proof.later_records:
        yield from check_bundle(context, bundle, None)
    subject = f"checkpoint {proof.checkpoint.sequence}"
    if reply.as_of:
        yield failed(subject, "checkpoint", invalid("MALFORMED", "a proof describes the present, not an as_of time"))
    else:
        yield from check_checkpoint(context, reply.lookup_at, proof.checkpoint, proof.anchor)
    yield run_check(subject, "completeness", lambda: _check_completeness(reply.lookup_at, reply.answers, proof))
