"""Tells what kind of evidence it was given, and runs that kind's checks."""

from pydantic import ValidationError

from .._protocol.json_text import parse_json
from ..domains import InvalidDomainError, parse_domain
from ..errors import Finding, invalid
from ..models import BulkReply, Bundle, LookupReply
from ..models._base import first_problem
from ..report import Report, failed, summarise
from .answers import check_answer, check_bulk, check_bundles
from .context import Context
from .proof import check_proof

Evidence = LookupReply | BulkReply | Bundle

_SHAPES: dict[str, type[Evidence]] = {"results": BulkReply, "optouts": LookupReply, "canonical_record": Bundle}


def refuse(check: str, code: str, detail: str) -> Report:
    return summarise([failed("evidence", check, invalid(code, detail))])


def _read(text: str | bytes, require_proof: bool) -> Evidence:
    try:
        json = parse_json(text)
    except ValueError as error:
        raise invalid("MALFORMED", f"malformed JSON: {error}") from None
    shapes = [shape for field, shape in _SHAPES.items() if isinstance(json, dict) and field in json]
    # With two shapes in one file, a reader might rely on the one that was not checked.
    if len(shapes) != 1:
        raise invalid("MALFORMED", "expected one lookup reply, bulk reply or bundle")
    if shapes[0] is Bundle and require_proof:
        raise invalid("MISSING_PROOF", "a bundle alone proves nothing about other records")
    try:
        return shapes[0].model_validate(json)
    except ValidationError as error:
        raise invalid("MALFORMED", first_problem(error)) from None


def verify_evidence(context: Context, text: str | bytes, asked: str | None, require_proof: bool) -> Report:
    try:
        domain = None if asked is None else parse_domain(asked)
    except InvalidDomainError as error:
        return refuse("domain", "DOMAIN_NOT_COVERED", f"nothing covers {asked!r}: {error}")
    try:
        evidence = _read(text, require_proof)
    except Finding as finding:
        return refuse("format", finding.code, finding.detail)

    if isinstance(evidence, Bundle):
        return summarise(check_bundles(context, [evidence], domain))
    if domain and all(answer.domain != domain for answer in evidence.answers):
        return refuse("domain", "DOMAIN_NOT_COVERED", f"the reply holds no answer for {domain}")
    if isinstance(evidence, BulkReply):
        checks = check_bulk(context, evidence)
    else:
        checks = check_answer(context, evidence, evidence)
    return summarise([*checks, *check_proof(context, evidence, require_proof)])
