package verify

// What the registry signs. These shapes are permanent, so they refuse unknown fields.

import (
	"fmt"
	"strings"
)

const (
	optoutType     = "domain_optout"
	withdrawalType = "domain_optout_withdrawal"
	catalogType    = "registry_key_catalog"
	checkpointType = "registry_checkpoint"
)

// message is a string that the registry signs. Each kind has its own prefix, so no signature serves two purposes.
func message(app, kind string, fields ...any) string {
	text := app + ":" + kind + ":v1"
	for _, field := range fields {
		text += fmt.Sprint("|", field)
	}
	return text
}

type realm struct{ app, network string }

func (expected realm) require(actual realm) error {
	if actual.app != expected.app {
		return invalid(WrongApp, "the app is %q, not %q", actual.app, expected.app)
	}
	if actual.network != expected.network {
		return invalid(WrongNetwork, "the network is %q, not %q", actual.network, expected.network)
	}
	return nil
}

func readRealm(o object) realm {
	return realm{o.get("app").match(nonEmpty), o.get("network").match(nonEmpty)}
}

type signature struct{ message, bytes, publicKey, version string }

func readSignature(f field) signature {
	o := f.object()
	defer o.closed()
	o.get("signature_scheme").oneOf("ed25519")
	return signature{
		message:   o.get("canonical_message").text(),
		bytes:     o.get("signature").match(signatureBytes),
		publicKey: o.get("public_key").match(publicKey),
		version:   o.get("version").match(keyVersion),
	}
}

// requireOver checks the signature against the message that we rebuilt, not merely the one it came with.
func (s signature) requireOver(message string) error {
	if s.message != message {
		return invalid(MessageMismatch, "the signed message should be %q", message)
	}
	if !signedBy(s.publicKey, message, s.bytes) {
		return invalid(BadSignature, "the signature over %q does not verify", message)
	}
	return nil
}

// signed is what every anchored document has.
type signed struct {
	realm     realm
	signature signature
	message   string
}

func (s signed) requireSigned(expected realm) error {
	return worst(expected.require(s.realm), s.signature.requireOver(s.message))
}

// statement is a document that is signed by its hash.
type statement struct {
	signed
	hash hash
}

func readStatement(o object) statement {
	realm, hash := readRealm(o), sum(o.canonical("registry_signature", "previous_key_signature"))
	signature := readSignature(o.get("registry_signature"))
	return statement{signed{realm, signature, message(realm.app, o.get("type").text(), hash)}, hash}
}

func requireKind(o object, kind string) {
	o.get("version").between(1, 1)
	o.get("type").oneOf(kind)
}

// entry is a record as far as the domain index knows it. withdraws is empty for an opt-out.
type entry struct {
	id, domain, scope, withdraws string
	leaf                         hash
}

func (e entry) covers(domain string) bool {
	return e.domain == domain || e.scope == "domain" && strings.HasSuffix(domain, "."+e.domain)
}

type record struct {
	entry
	realm                   realm
	message                 string
	verifiedAt, withdrawnAt timestamp
}

func readScope(f field) string { return f.oneOf("domain", "subdomain") }

func readRecord(f field) record {
	o := f.object()
	defer o.closed()
	o.get("version").between(1, 1)
	o.get("submitted_at").time()
	o.get("dns_challenge_record_sha256").hash()
	o.get("publisher_account_id").id()
	policy := o.get("policy").oneOf("no-training", "no-training-commercial", "no-training-generative")
	r := record{realm: readRealm(o), verifiedAt: o.get("dns_verified_at").time()}
	r.id, r.domain, r.scope = o.get("submission_id").id(), o.get("domain").domain(), readScope(o.get("scope"))
	r.leaf = leafHash(o.canonical())
	if o.get("type").oneOf(optoutType, withdrawalType) == optoutType {
		optional(o, "effective_from", field.time)
		r.message = message(r.realm.app, "optout", r.id, r.domain, policy)
	} else {
		r.withdraws, r.withdrawnAt = o.get("withdraws_submission_id").id(), o.get("withdrawn_at").time()
		r.message = message(r.realm.app, "withdrawal", r.id, r.domain, r.withdraws)
	}
	return r
}

type batch struct {
	signed
	id   string
	root hash
	size int64
}

func readBatch(f field) batch {
	o := f.object()
	defer o.closed()
	requireKind(o, "optout_batch")
	o.get("started_at").time()
	o.get("closed_at").time()
	o.get("tree_construction").oneOf("rfc6962-style")
	realm, id, root, size := readRealm(o), o.get("batch_id").id(), o.get("merkle_root_sha256_hex").hash(), o.get("leaf_count").positive()
	signature := readSignature(o.get("registry_signature"))
	return batch{signed{realm, signature, message(realm.app, "batch", id, root, size)}, id, root, size}
}

// reattestation is a new key's word for a tree of batches' signed messages.
type reattestation struct {
	statement
	root hash
	size int64
}

func readReattestation(f field) reattestation {
	o := f.object()
	defer o.closed()
	requireKind(o, "registry_reattestation")
	o.get("issued_at").time()
	return reattestation{readStatement(o), o.get("batches_root_sha256_hex").hash(), o.get("batch_count").positive()}
}
