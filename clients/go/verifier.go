// Package verify checks the evidence that the Akaeon Registry hands out, with no registry running.
package verify

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// Options say whom to trust. Only TrustedKeys is required.
type Options struct {
	// TrustedKeys are the registry's public keys in base64, obtained from somewhere other than the evidence.
	TrustedKeys []string
	// Without a Gateway no anchor can be checked, and no key is trusted but the pinned ones.
	Gateway Gateway
	// App and Network default to "akaeon-registry" and "arweave".
	App, Network string
	// RequireProof refuses a reply that has no proof. Without it, whoever removes a proof leaves a reply that passes.
	RequireProof bool
	// MaxCheckpointAge is how long before a lookup its checkpoint's complete_through may be. It defaults to 26 hours.
	MaxCheckpointAge time.Duration
}

// Verifier remembers what its gateway said, failures included: make a new one to ask again.
// It is not safe for concurrent use.
type Verifier struct {
	options Options
	realm   realm
	gateway Gateway

	trusts      memo[*trust]
	documents   memo[document]
	blocks      memo[Block]
	checkpoints memo[[]minedCheckpoint]
}

// New returns a verifier that has asked its gateway nothing yet.
func New(options Options) *Verifier {
	options.MaxCheckpointAge = cmp.Or(options.MaxCheckpointAge, 26*time.Hour)
	v := &Verifier{
		options:     options,
		realm:       realm{cmp.Or(options.App, "akaeon-registry"), cmp.Or(options.Network, "arweave")},
		gateway:     options.Gateway,
		trusts:      memo[*trust]{},
		documents:   memo[document]{},
		blocks:      memo[Block]{},
		checkpoints: memo[[]minedCheckpoint]{},
	}
	if v.gateway == nil {
		v.gateway = noGateway{}
	}
	return v
}

// Verify checks a lookup reply, a bulk reply or one bundle, as JSON.
// The domain is the ASCII name that the caller asked about, or empty to accept evidence about any.
func (v *Verifier) Verify(ctx context.Context, evidence []byte, domain string) Report {
	return reportOf(v.checkEvidence(ctx, evidence, domain))
}

func (v *Verifier) checkEvidence(ctx context.Context, evidence []byte, asked string) error {
	domain, ok := normalise(asked)
	if asked != "" && !ok {
		return invalid(DomainNotCovered, "nothing covers %q: expected a bare domain name, in ASCII or punycode", asked)
	}
	o, err := readJSON(evidence, field.object)
	if err != nil {
		return invalid(Malformed, "%v", err)
	}
	// With two shapes in one file, a reader might rely on the one that was not checked.
	shapes := slices.DeleteFunc([]string{"results", "optouts", "canonical_record"}, func(key string) bool { return !o.has(key) })
	if len(shapes) != 1 {
		return invalid(Malformed, "expected one lookup reply, bulk reply or bundle")
	}

	if o.has("canonical_record") {
		if v.options.RequireProof {
			return invalid(MissingProof, "a bundle alone proves nothing about other records")
		}
		b, err := read(o.value, readBundle)
		if err != nil {
			return invalid(Malformed, "%v", err)
		}
		return v.checkBundles(ctx, []bundle{b}, domain)
	}
	r, err := read(o.value, readReply)
	if err != nil {
		return invalid(Malformed, "%v", err)
	}
	if domain != "" && !slices.ContainsFunc(r.answers, func(a answer) bool { return a.domain == domain }) {
		return invalid(DomainNotCovered, "the reply holds no answer for %s", domain)
	}
	return worst(v.checkAnswers(ctx, r), v.checkProof(ctx, r))
}

// VerifyStatement checks that a pinned key signed a snapshot, audit report, wind-down declaration or record archive.
// It consults no catalog, and says nothing of whether the statement is anchored or true.
func (v *Verifier) VerifyStatement(json []byte) Report {
	s, err := readJSON(json, func(f field) statement { return readStatement(f.object()) })
	if err != nil {
		return reportOf(invalid(Malformed, "%v", err))
	}
	pinnedOnly := trust{pinned: v.options.TrustedKeys}
	return reportOf(worst(s.requireSigned(v.realm), pinnedOnly.requireKey(s.signature, 0, bySigner)))
}
