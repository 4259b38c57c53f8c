"""The checks on what a reply says beyond its bundles: which opt-outs stand, and that there are none."""

from collections.abc import Iterator, Sequence
from functools import partial

from .._protocol.messages import bulk_message, no_optouts_message
from .._protocol.times import HOUR, elapsed
from ..errors import invalid, undetermined
from ..models import Answer, BulkReply, Bundle, Moment, RegistrySignature, SingleBundle, WithdrawalRecord
from ..models._records import withdrawn_by
from ..report import Check, failed, run_check
from .bundle import check_bundle
from .context import Context
from .keys import require_signature, require_trusted_key

CLOCK_SLACK = HOUR
"""How far a lookup's time may trail the clock that dated a record which the lookup shows."""


def _attached(bundle: SingleBundle) -> list[SingleBundle]:
    return [bundle.withdrawal] if isinstance(bundle, Bundle) and bundle.withdrawal else []


def _check_status(bundle: SingleBundle, everything: Sequence[SingleBundle]) -> str:
    """Nobody signs `status`, so it is believed only as far as the withdrawals at hand bear it out."""
    record = bundle.canonical_record
    for other in (one.canonical_record for one in _attached(bundle) or everything):
        if not isinstance(other, WithdrawalRecord):
            continue
        if (other.withdraws_submission_id, other.domain) != (record.submission_id, record.domain):
            continue
        if bundle.status != "withdrawn" or bundle.withdrawn_at not in (None, other.withdrawn_at):
            raise invalid("STATUS_MISMATCH", f"the opt-out was withdrawn at {other.withdrawn_at}, and is not shown so")
        return f"withdrawn by {other.submission_id} at {other.withdrawn_at}"
    raise invalid("STATUS_MISMATCH", "the opt-out is shown as withdrawn, without the withdrawal that would prove it")


def check_bundles(context: Context, bundles: Sequence[Bundle], domain: str | None) -> Iterator[Check]:
    everything = [one for bundle in bundles for one in (bundle, *_attached(bundle))]
    withdrawn = {withdrawn_by(bundle.canonical_record) for bundle in everything}
    for bundle in everything:
        yield from check_bundle(context, bundle, domain)
        if (
            bundle.status == "withdrawn"
            or bundle.withdrawn_at
            or _attached(bundle)
            or bundle.submission_id in withdrawn
        ):
            yield run_check(bundle.submission_id, "status", partial(_check_status, bundle, everything))


def _check_attestation(context: Context, moment: Moment, signature: RegistrySignature | None, message: str) -> str:
    if moment.network is not None:
        context.realm.require(context.realm.app, moment.network)
    if not signature:
        if moment.degraded_components is not None:
            raise undetermined("REGISTRY_DEGRADED", "a degraded registry did not attest to this")
        raise invalid("MISSING_ATTESTATION", 'an answer of "no opt-outs" must carry an attestation')
    require_signature(signature, message)
    if moment.as_of and moment.as_of > moment.lookup_at:
        raise invalid("MALFORMED", "as_of is later than lookup_at")
    require_trusted_key(context.chain(), signature, moment.lookup_at, "signer")
    when = f"{moment.as_of}, said at {moment.lookup_at}" if moment.as_of else moment.lookup_at
    caveat = "" if context.gateway else " (no gateway, so the key catalog was not consulted)"
    return f"a trusted key attests that there was no opt-out at {when}{caveat}"


def _contradiction(moment: Moment, answer: Answer, attested: bool) -> str | None:
    """Nobody signs a reply that has opt-outs, so its time could be set back, or an attestation put beside them."""
    if attested and answer.standing:
        return f"the reply both shows an opt-out for {answer.domain} and attests to none"
    time = moment.as_of or moment.lookup_at
    for made in (bundle.canonical_record.dns_verified_at for bundle in answer.optouts):
        if elapsed(time, made) > CLOCK_SLACK:
            return f"the reply describes {time} and shows a record made at {made}"
    return None


def check_answer(context: Context, moment: Moment, answer: Answer, attested_in_bulk: bool = False) -> Iterator[Check]:
    domain, signature = answer.domain, answer.no_optouts_attestation
    yield from check_bundles(context, answer.optouts, domain)
    if problem := _contradiction(moment, answer, attested_in_bulk or signature is not None):
        yield failed(domain, "status", invalid("STATUS_MISMATCH", problem))
    if answer.standing:
        return
    if answer.anchor_pending:
        detail = f"a record that covers {domain} was being anchored: look it up again"
        yield failed(domain, "attestation", undetermined("ANCHOR_PENDING", detail))
    else:
        message = no_optouts_message(context.realm.app, domain, moment)
        yield run_check(domain, "attestation", lambda: _check_attestation(context, moment, signature, message))


def _is_attested_in_bulk(answer: Answer) -> bool:
    return not answer.optouts and not answer.anchor_pending


def check_bulk(context: Context, reply: BulkReply) -> Iterator[Check]:
    names = {answer.domain for answer in reply.answers if _is_attested_in_bulk(answer)}
    for answer in reply.answers:
        if not _is_attested_in_bulk(answer):
            yield from check_answer(context, reply, answer, answer.domain in names)
    message = bulk_message(context.realm.app, names, reply)
    attested = partial(_check_attestation, context, reply, reply.bulk_attestation, message)
    yield run_check(f"{len(names)} names with no opt-out", "attestation", attested)
