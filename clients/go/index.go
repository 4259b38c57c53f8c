package verify

// The domain index, and whether an answer leaves out anything that the index holds.

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
)

// A bucket lists, in order, the hash of each name in it and the hash chain of that name's records.
const bucketEntryBytes = 2 * sha256.Size

// holds is whether the records are all that the index has for the name, which may be none.
func (p nameProof) holds(depth int, root hash) bool {
	bucket, bucketErr := fromBase64(p.bucket)
	siblings, pathErr := fromBase64(p.path)
	if bucketErr != nil || pathErr != nil || len(bucket)%bucketEntryBytes != 0 || len(siblings) != depth*sha256.Size {
		return false
	}
	name := sum([]byte(p.domain))
	var listed, history hash
	var previous []byte
	for entry := range slices.Chunk(bucket, bucketEntryBytes) {
		// With a name listed twice, two readers could each believe a different history.
		if bytes.Compare(previous, entry[:sha256.Size]) >= 0 {
			return false
		}
		if previous = entry[:sha256.Size]; hash(previous) == name {
			listed = hash(entry[sha256.Size:])
		}
	}
	for _, r := range p.records {
		history = sum(history[:], fmt.Appendf(nil, "%s|%s|%s|%s", r.id, r.leaf, r.scope, r.withdraws))
	}
	var path []hash
	for sibling := range slices.Chunk(siblings, sha256.Size) {
		path = append(path, hash(sibling))
	}
	position := int64(binary.BigEndian.Uint32(name[:]) >> (32 - depth))
	return listed == history && includes(root, leafHash(bucket), position, 1<<depth, path)
}

func checkCompleteness(r reply) error {
	c := r.proof.checkpoint
	proved := map[string][]entry{}
	for _, name := range r.proof.names {
		if !name.holds(c.indexDepth, c.indexRoot) {
			return invalid(BadIndexProof, "the proof for %s does not lead to the anchored index", name.domain)
		}
		proved[name.domain] = name.records
	}
	attached := slices.Clone(r.proof.later)
	for _, a := range r.answers {
		attached = append(attached, a.optouts...)
	}
	for _, b := range attached {
		if b.anchor.time > r.lookupAt+clockSlack {
			return invalid(StatusMismatch, "record %s was anchored after the lookup", b.id)
		}
	}
	// Otherwise a withdrawal that was kept out of the log, and so from its publisher's monitor, would end an opt-out.
	for _, b := range attached {
		indexed, isProved := proved[b.record.domain]
		if isProved && b.anchor.time <= c.completeThrough && !hasLeaf(indexed, b.leaf) {
			return invalid(OmittedBatch, "record %s was anchored by %s, and the index leaves it out", b.id, c.completeThrough)
		}
	}

	for _, b := range r.proof.later {
		if indexed, isProved := proved[b.record.domain]; isProved {
			proved[b.record.domain] = append(indexed, b.record.entry)
		}
	}
	for _, a := range r.answers {
		if err := requireComplete(a, proved); err != nil {
			return err
		}
	}
	return nil
}

func hasLeaf(entries []entry, leaf hash) bool {
	return slices.ContainsFunc(entries, func(e entry) bool { return e.leaf == leaf })
}

// requireComplete works out what stands from the known records, and compares the answer with that.
func requireComplete(a answer, known map[string][]entry) error {
	var records, shown []entry
	for _, name := range selfAndAncestors(a.domain) {
		own, isProved := known[name]
		if !isProved {
			return invalid(BadIndexProof, "there is no proof for %s", name)
		}
		records = append(records, own...)
	}
	for _, b := range a.optouts {
		if records = append(records, b.record.entry); b.stands() {
			shown = append(shown, b.record.entry)
		}
	}
	withdrawn := map[[2]string]bool{}
	for _, e := range records {
		withdrawn[[2]string{e.domain, e.withdraws}] = true
	}
	for _, e := range records {
		if e.withdraws == "" && e.covers(a.domain) && !withdrawn[[2]string{e.domain, e.id}] && !hasLeaf(shown, e.leaf) {
			return invalid(IncompleteAnswer, "the answer for %s leaves out opt-out %s of %s", a.domain, e.id, e.domain)
		}
	}
	for _, e := range shown {
		if e.covers(a.domain) && withdrawn[[2]string{e.domain, e.id}] {
			return invalid(StatusMismatch, "opt-out %s is shown as standing, and was withdrawn", e.id)
		}
	}
	return nil
}
