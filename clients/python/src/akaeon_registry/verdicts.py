"""From evidence to one of four words. None of them is "allowed": no record here is no permission."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple, get_args

from .models import Answer, BulkReply, Policy
from .report import Check, Report

Verdict = Literal["opted_out", "no_record", "undetermined", "invalid"]

POLICIES: tuple[Policy, ...] = get_args(Policy)


@dataclass(frozen=True, kw_only=True)
class Purpose:
    """What the training is. "no-training" applies to every purpose. Without a purpose, all policies apply."""

    commercial: bool
    generative: bool

    def is_refused_by(self, policy: Policy) -> bool:
        return policy == "no-training" or (self.commercial if policy == "no-training-commercial" else self.generative)


@dataclass(frozen=True, slots=True)
class Entry:
    """The verdict on one domain or URL."""

    input: str
    domain: str | None
    verdict: Verdict
    policies: tuple[Policy, ...] = ()
    """The standing policies that apply."""
    other_policies: tuple[Policy, ...] = ()
    """Those that stand, and do not apply to the purpose."""
    reason: str | None = None
    """Why it is undetermined or invalid."""

    def to_dict(self) -> dict[str, object]:
        """As `akaeon check --json` prints it."""
        always = {"input": self.input, "domain": self.domain, "verdict": self.verdict, "policies": list(self.policies)}
        sometimes = {"other_policies": list(self.other_policies), "reason": self.reason}
        return {**always, **{name: value for name, value in sometimes.items() if value}}


class Judgement(NamedTuple):
    verdict: Verdict
    policies: tuple[Policy, ...] = ()
    other_policies: tuple[Policy, ...] = ()
    reason: str | None = None


def unknown(reason: str) -> Judgement:
    return Judgement("undetermined", reason=reason)


def refused(text: str, reason: str) -> Entry:
    return Entry(text, None, "invalid", reason=reason)


@cache
def judge_policies(standing: frozenset[Policy], purpose: Purpose | None) -> Judgement:
    """Cached, so that a million names share a few judgements."""
    present = [policy for policy in POLICIES if policy in standing]
    policies = tuple(policy for policy in present if purpose is None or purpose.is_refused_by(policy))
    others = tuple(policy for policy in present if policy not in policies)
    return Judgement("opted_out" if policies else "no_record", policies, others)


def _first(checks: Iterable[Check | None]) -> Judgement | None:
    return next((unknown(f"{check.code}: {check.detail}") for check in checks if check), None)


def judge_reply(reply: BulkReply, report: Report, purpose: Purpose | None) -> dict[str, Judgement]:
    """One judgement for each name. A check that could not be made spoils only what rests on it."""
    answers = reply.answers
    forgery = _first(check for check in report.checks if check.verdict == "invalid")
    unmade = {check.subject: check for check in report.checks if check.verdict == "undetermined"}
    own = {answer.domain for answer in answers} | {one.submission_id for answer in answers for one in answer.optouts}
    shared = _first(check for subject, check in unmade.items() if subject not in own)

    def judge(answer: Answer) -> Judgement:
        if doubt := forgery or _first(unmade.get(bundle.submission_id) for bundle in answer.optouts):
            return doubt
        judgement = judge_policies(frozenset(bundle.canonical_record.policy for bundle in answer.standing), purpose)
        if judgement.verdict == "opted_out":
            return judgement
        if answer.anchor_pending:
            return unknown("ANCHOR_PENDING: a record that covers it is being anchored")
        # Nobody signs a reply that has opt-outs, so only a proof shows that there is none with another policy.
        if judgement.other_policies and not reply.proof:
            return unknown("MISSING_PROOF: the other policies are not proved absent")
        return _first([unmade.get(answer.domain)]) or shared or judgement

    return {answer.domain: judge(answer) for answer in answers}
