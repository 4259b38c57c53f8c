//! The checks on what a reply says beyond its bundles: which opt-outs stand, and that there are none.

use std::collections::BTreeSet;

use crate::crypto::Hash;
use crate::documents::Signature;
use crate::evidence::{Answer, Bundle, Reply};
use crate::report::{Checked, ensure, finding, worst};
use crate::time::HOUR;
use crate::trust::TimeSource;
use crate::verifier::Verifier;

/// How far a lookup's time may trail the clock that dated a record which the lookup shows.
pub const CLOCK_SLACK: i64 = HOUR;

/// Nobody signs `status`, so it is believed only as far as the withdrawals at hand bear it out.
fn check_status(bundle: &Bundle, all: &[&Bundle]) -> Checked {
    let Bundle { id, withdrawn, withdrawn_at, withdrawal, .. } = bundle;
    let withdraws_it = |other: &Bundle| other.entry().withdraws.as_ref() == Some(id);
    if !withdrawn && withdrawn_at.is_none() && withdrawal.is_none() && !all.iter().copied().any(withdraws_it) {
        return Ok(());
    }
    let at_hand = withdrawal.as_deref().map_or_else(|| all.to_vec(), |own| vec![own]);
    let found = at_hand.into_iter().find(|other| withdraws_it(other) && other.entry().domain == bundle.entry().domain);
    let Some(at) = found.and_then(|other| other.record.withdrawn_at) else {
        return Err(finding!(StatusMismatch, "opt-out {id} is shown as withdrawn, without the withdrawal to prove it"));
    };
    let shown = *withdrawn && withdrawn_at.is_none_or(|claimed| claimed == at);
    ensure!(shown, StatusMismatch, "opt-out {id} was withdrawn at {at}, and is not shown so");
    Ok(())
}

/// Nobody signs a reply that has opt-outs, so its time could be set back, or an attestation put beside them.
fn check_coherent(reply: &Reply, answer: &Answer, attested: bool) -> Checked {
    let (domain, at) = (&answer.domain, reply.as_of.unwrap_or(reply.lookup_at));
    ensure!(
        !attested || !answer.stands(),
        StatusMismatch,
        "the reply shows an opt-out for {domain} and attests to none"
    );
    for made in answer.optouts.iter().map(|bundle| bundle.record.verified_at) {
        ensure!(made.since(at) <= CLOCK_SLACK, StatusMismatch, "the reply describes {at} and shows a record of {made}");
    }
    Ok(())
}

impl Verifier {
    pub(crate) fn check_bundles(&self, bundles: &[Bundle], asked: Option<&str>) -> Checked {
        let all: Vec<_> = bundles.iter().flat_map(|one| [Some(one), one.withdrawal.as_deref()]).flatten().collect();
        worst(all.iter().flat_map(|bundle| [self.check_bundle(bundle, asked), check_status(bundle, &all)]))
    }

    fn check_attestation(&self, reply: &Reply, signature: Option<&Signature>, kind: &str, subject: &str) -> Checked {
        let Reply { lookup_at, as_of, network, .. } = reply;
        network.iter().try_for_each(|network| self.realm.require_network(network))?;
        let Some(signature) = signature else {
            ensure!(!reply.degraded, RegistryDegraded, "a degraded registry did not attest to this");
            return Err(finding!(MissingAttestation, "an answer of \"no opt-outs\" must carry an attestation"));
        };
        signature.require_over(&match as_of {
            None => self.realm.message(kind, &[&subject, lookup_at]),
            // Its own prefix and both times, so that it cannot pass for a statement made back then.
            Some(as_of) => self.realm.message(&format!("{kind}-as-of"), &[&subject, as_of, lookup_at]),
        })?;
        ensure!(as_of.is_none_or(|as_of| as_of <= *lookup_at), Malformed, "as_of is later than lookup_at");
        self.trust()?.require_key(signature, *lookup_at, TimeSource::Signer)
    }

    fn check_answer(&self, reply: &Reply, answer: &Answer, attested_in_bulk: bool) -> Checked {
        let Answer { domain, optouts, attestation, .. } = answer;
        let absence = if answer.stands() {
            Ok(())
        } else if answer.pending {
            Err(finding!(AnchorPending, "a record that covers {domain} was being anchored: look it up again"))
        } else {
            self.check_attestation(reply, attestation.as_ref(), "no-optouts", domain)
        };
        let attested = attested_in_bulk || attestation.is_some();
        worst([self.check_bundles(optouts, Some(domain)), check_coherent(reply, answer, attested), absence])
    }

    pub(crate) fn check_answers(&self, reply: &Reply) -> Checked {
        let in_bulk = |answer: &&Answer| reply.is_bulk && answer.optouts.is_empty() && !answer.pending;
        let (empty, others): (Vec<_>, Vec<_>) = reply.answers.iter().partition(in_bulk);
        let names: BTreeSet<_> = empty.iter().map(|answer| answer.domain.as_str()).collect();
        let each = worst(others.iter().map(|answer| self.check_answer(reply, answer, names.contains(&*answer.domain))));
        if !reply.is_bulk {
            return each;
        }
        let hash = Hash::of(Vec::from_iter(names).join("\n")).to_string();
        worst([each, self.check_attestation(reply, reply.bulk_attestation.as_ref(), "bulk-attestation", &hash)])
    }
}
