package verify

// What a lab keeps. Replies may gain fields, so these shapes ignore the ones they do not know.

import "slices"

type anchor struct {
	txID      string
	height    int64
	blockHash *string
	time      timestamp
	final     bool
	// A Turbo upload is a data item, and its signed header comes with the evidence.
	isDataItem bool
	header     string
}

func readAnchor(f field) anchor {
	o := f.object()
	o.get("arweave_url").text() // Never fetched: whoever made the evidence chose it.
	o.get("anchored_at").time()
	return anchor{
		txID:       o.get("arweave_tx_id").arweaveID(),
		height:     o.get("arweave_block_height").count(),
		blockHash:  optional(o, "arweave_block_hash", func(f field) string { return f.match(blockHash) }),
		time:       o.get("arweave_block_timestamp").time(),
		final:      or(optional(o, "final", field.flag), true),
		isDataItem: o.has("data_item_header"),
		header:     or(optional(o, "data_item_header", func(f field) string { return f.match(base64URL) }), ""),
	}
}

type merklePath struct {
	index    int64
	siblings []hash
}

func readPath(o object) merklePath {
	return merklePath{o.get("leaf_index").count(), listOf(o.get("merkle_proof"), 0, 64, field.hash)}
}

// voucher places a batch in a re-attestation.
type voucher struct {
	anchor anchor
	path   merklePath
}

type bundle struct {
	id           string
	withdrawn    bool
	withdrawnAt  *timestamp
	record       record
	signature    signature
	leaf, root   hash
	size         int64
	path         merklePath
	batchID      *string
	anchor       anchor
	catalogTxIDs []string
	voucher      *voucher
	withdrawal   *bundle
}

func (b bundle) stands() bool { return !b.withdrawn && b.record.withdraws == "" }

func readBundle(f field) bundle {
	b := readSingleBundle(f)
	b.withdrawal = optional(f.object(), "withdrawal", readSingleBundle)
	return b
}

func readSingleBundle(f field) bundle {
	o := f.object()
	inclusion := o.get("merkle_inclusion").object()
	inclusion.get("tree_construction").oneOf("rfc6962-style")
	optional(o, "verify_url", field.text)
	readCatalogIDs := func(f field) []string { return listOf(f, 0, 1000, field.arweaveID) }
	return bundle{
		id:           o.get("submission_id").id(),
		withdrawn:    o.get("status").oneOf("anchored", "withdrawn") == "withdrawn",
		withdrawnAt:  optional(o, "withdrawn_at", field.time),
		record:       readRecord(o.get("canonical_record")),
		signature:    readSignature(o.get("registry_signature")),
		leaf:         inclusion.get("leaf_hash").hash(),
		root:         inclusion.get("merkle_root").hash(),
		size:         inclusion.get("tree_size").count(),
		path:         readPath(inclusion),
		batchID:      optional(o, "batch_id", field.id),
		anchor:       readAnchor(o.get("anchor")),
		catalogTxIDs: or(optional(o, "key_catalog_tx_ids", readCatalogIDs), nil),
		voucher: optional(o, "reattestation", func(f field) voucher {
			return voucher{readAnchor(f.object().get("anchor")), readPath(f.object())}
		}),
	}
}

type answer struct {
	domain      string
	optouts     []bundle
	pending     bool
	attestation *signature
}

func (a answer) stands() bool { return slices.ContainsFunc(a.optouts, bundle.stands) }

func readAnswer(o object) answer {
	pending := optional(o, "anchor_pending", field.flag)
	o.require(or(pending, true), "anchor_pending to be true or absent")
	return answer{
		domain:      o.get("domain").domain(),
		optouts:     list(o.get("optouts"), readBundle),
		pending:     pending != nil,
		attestation: optional(o, "no_optouts_attestation", readSignature),
	}
}

type reply struct {
	lookupAt        timestamp
	asOf            *timestamp
	network         *string
	degraded        bool
	proof           *lookupProof
	answers         []answer // Of a bulk reply, the results that are not errors.
	isBulk          bool
	bulkAttestation *signature
}

func readProblem(f field) string {
	f.object().get("message").text()
	return f.object().get("code").text()
}

func readReply(f field) reply {
	o := f.object()
	o.get("registry_version").oneOf("v1")
	optional(o, "error", readProblem)
	r := reply{
		lookupAt: o.get("lookup_at").time(),
		asOf:     optional(o, "as_of", field.time),
		network:  optional(o, "network", field.text),
		degraded: optional(o, "degraded_components", func(f field) []string { return list(f, field.text) }) != nil,
		proof:    optional(o, "proof", readProof),
		isBulk:   o.has("results"),
	}
	if !r.isBulk {
		r.answers = []answer{readAnswer(o)}
		return r
	}
	r.bulkAttestation = optional(o, "bulk_attestation", readSignature)
	for _, result := range list(o.get("results"), field.object) {
		if result.has("optouts") {
			r.answers = append(r.answers, readAnswer(result))
		} else {
			result.get("domain")
			readProblem(result.get("error"))
		}
	}
	return r
}

type nameProof struct {
	domain       string
	records      []entry
	bucket, path string
}

type lookupProof struct {
	checkpoint checkpoint
	anchor     anchor
	names      []nameProof
	later      []bundle
}

func readProof(f field) lookupProof {
	o := f.object()
	return lookupProof{
		checkpoint: readCheckpoint(o.get("checkpoint")),
		anchor:     readAnchor(o.get("anchor")),
		names:      list(o.get("names"), readNameProof),
		later:      list(o.get("later_records"), readBundle),
	}
}

func readNameProof(f field) nameProof {
	o := f.object()
	domain := o.get("domain").domain()
	records := list(o.get("records"), func(f field) entry {
		o := f.object()
		return entry{
			id:        o.get("submission_id").id(),
			domain:    domain,
			scope:     readScope(o.get("scope")),
			withdraws: or(optional(o, "withdraws_submission_id", field.id), ""),
			leaf:      o.get("leaf_hash").hash(),
		}
	})
	return nameProof{domain, records, o.get("bucket").match(base64Text), o.get("path").match(base64Text)}
}
