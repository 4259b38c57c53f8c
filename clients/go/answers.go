package verify

// The checks on what a reply says beyond its bundles: which opt-outs stand, and that there are none.

import (
	"context"
	"maps"
	"slices"
	"strings"
)

// How many seconds a lookup's time may trail the clock that dated a record which the lookup shows.
const clockSlack = 60 * 60

// checkStatus believes the unsigned status only as far as the withdrawals at hand bear it out.
func checkStatus(b bundle, all []bundle) error {
	withdrawsIt := func(other bundle) bool { return other.record.withdraws == b.id }
	if !b.withdrawn && b.withdrawnAt == nil && b.withdrawal == nil && !slices.ContainsFunc(all, withdrawsIt) {
		return nil
	}
	if b.withdrawal != nil {
		all = []bundle{*b.withdrawal}
	}
	n := slices.IndexFunc(all, func(other bundle) bool { return withdrawsIt(other) && other.record.domain == b.record.domain })
	if n < 0 {
		return invalid(StatusMismatch, "opt-out %s is shown as withdrawn, without the withdrawal that would prove it", b.id)
	}
	if at := all[n].record.withdrawnAt; !b.withdrawn || or(b.withdrawnAt, at) != at {
		return invalid(StatusMismatch, "opt-out %s was withdrawn at %s, and is not shown so", b.id, at)
	}
	return nil
}

func (v *Verifier) checkBundles(ctx context.Context, bundles []bundle, domain string) (err error) {
	var all []bundle
	for _, b := range bundles {
		if all = append(all, b); b.withdrawal != nil {
			all = append(all, *b.withdrawal)
		}
	}
	for _, b := range all {
		err = worst(err, v.checkBundle(ctx, b, domain), checkStatus(b, all))
	}
	return err
}

func (v *Verifier) checkAttestation(ctx context.Context, r reply, s *signature, kind, subject string) error {
	if err := v.realm.require(realm{v.realm.app, or(r.network, v.realm.network)}); err != nil {
		return err
	}
	if s == nil && r.degraded {
		return undetermined(RegistryDegraded, "a degraded registry did not attest to this")
	}
	if s == nil {
		return invalid(MissingAttestation, `an answer of "no opt-outs" must carry an attestation`)
	}
	expected := message(v.realm.app, kind, subject, r.lookupAt)
	if r.asOf != nil { // Its own prefix and both times, so that it cannot pass for a statement made back then.
		expected = message(v.realm.app, kind+"-as-of", subject, *r.asOf, r.lookupAt)
	}
	if err := s.requireOver(expected); err != nil {
		return err
	}
	if or(r.asOf, r.lookupAt) > r.lookupAt {
		return invalid(Malformed, "as_of is later than lookup_at")
	}
	t, err := v.trust(ctx)
	if err != nil {
		return err
	}
	return t.requireKey(*s, r.lookupAt, bySigner)
}

// checkCoherent is needed because nobody signs a reply that has opt-outs: its time could be set back, or an
// attestation put beside them.
func checkCoherent(r reply, a answer, attested bool) error {
	if attested && a.stands() {
		return invalid(StatusMismatch, "the reply both shows an opt-out for %s and attests to none", a.domain)
	}
	at := or(r.asOf, r.lookupAt)
	for _, b := range a.optouts {
		if b.record.verifiedAt > at+clockSlack {
			return invalid(StatusMismatch, "the reply describes %s and shows a record made at %s", at, b.record.verifiedAt)
		}
	}
	return nil
}

func (v *Verifier) checkAnswer(ctx context.Context, r reply, a answer, attestedInBulk bool) error {
	err := worst(v.checkBundles(ctx, a.optouts, a.domain), checkCoherent(r, a, attestedInBulk || a.attestation != nil))
	switch {
	case a.stands():
		return err
	case a.pending:
		return worst(err, undetermined(AnchorPending, "a record that covers %s was being anchored: look it up again", a.domain))
	default:
		return worst(err, v.checkAttestation(ctx, r, a.attestation, "no-optouts", a.domain))
	}
}

func (v *Verifier) checkAnswers(ctx context.Context, r reply) (err error) {
	if !r.isBulk {
		return v.checkAnswer(ctx, r, r.answers[0], false)
	}
	attested := map[string]bool{}
	var others []answer
	for _, a := range r.answers {
		if len(a.optouts) == 0 && !a.pending {
			attested[a.domain] = true
		} else {
			others = append(others, a)
		}
	}
	for _, a := range others {
		err = worst(err, v.checkAnswer(ctx, r, a, attested[a.domain]))
	}
	names := sum([]byte(strings.Join(slices.Sorted(maps.Keys(attested)), "\n")))
	return worst(err, v.checkAttestation(ctx, r, r.bulkAttestation, "bulk-attestation", names.String()))
}
