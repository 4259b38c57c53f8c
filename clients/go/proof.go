package verify

// The checks that show a proof's checkpoint to be the registry's own, and recent.

import (
	"context"
	"reflect"
	"strconv"
	"time"
)

// How many seconds a registry may take to hear that its next checkpoint was mined.
const newsDelay = 15 * 60

func (v *Verifier) checkProof(ctx context.Context, r reply) (err error) {
	switch {
	case r.proof == nil && !v.options.RequireProof:
		return nil
	case r.proof == nil && r.degraded:
		return undetermined(RegistryDegraded, "a degraded registry gave no proof")
	case r.proof == nil:
		return invalid(MissingProof, "the reply has no proof: look the name up with proof=true")
	}
	for _, b := range r.proof.later {
		err = worst(err, v.checkBundle(ctx, b, ""))
	}
	ofCheckpoint := v.checkCheckpoint(ctx, r)
	if ofCheckpoint == nil {
		ofCheckpoint = v.checkFreshness(ctx, r)
	}
	return worst(err, ofCheckpoint, checkCompleteness(r))
}

func (v *Verifier) checkCheckpoint(ctx context.Context, r reply) error {
	c, a := r.proof.checkpoint, r.proof.anchor
	if r.asOf != nil {
		return invalid(Malformed, "a proof describes the present, and cannot go with as_of")
	}
	if err := worst(c.requireSigned(v.realm), c.requireConsistent()); err != nil {
		return err
	}
	// A later checkpoint could show as withdrawn what still stood at the lookup.
	if c.issuedAt > r.lookupAt || a.time > r.lookupAt+clockSlack {
		return invalid(BadCheckpoint, "the checkpoint is later than the lookup of %s", r.lookupAt)
	}
	document, err := v.statementAt(ctx, a)
	if err != nil {
		return err
	}
	if !reflect.DeepEqual(document.json, c.json) {
		return invalid(BodyMismatch, "transaction %s holds another document", a.txID)
	}
	t, err := v.trust(ctx)
	if err != nil {
		return err
	}
	if t.catalog == nil {
		return errNoCatalog
	}
	return v.requireAnchoredBy(ctx, t, a, document.owner, c.signature)
}

type minedCheckpoint struct {
	checkpoint
	txID    string
	minedAt timestamp
}

// minedCheckpoints are those of one sequence from the registry's wallets, under a key that was trusted at the time.
func (v *Verifier) minedCheckpoints(ctx context.Context, t *trust, sequence int64) ([]minedCheckpoint, error) {
	tag := Tag{"Sequence", strconv.FormatInt(sequence, 10)}
	return v.checkpoints.get(tag.Value, func() (mined []minedCheckpoint, _ error) {
		for found, err := range v.gateway.Search(ctx, Filter{Owners: t.catalog.wallets, Tags: v.realm.tags(checkpointType, tag)}) {
			if err != nil {
				return nil, err
			}
			if found.Block == nil {
				continue
			}
			json, err := v.listedJSON(ctx, found.ID)
			if err != nil {
				return nil, err
			}
			c, err := read(json, readCheckpoint)
			at := found.Block.minedAt()
			if err == nil && c.sequence == sequence && c.requireSigned(v.realm) == nil && t.requireKey(c.signature, at, byBlock) == nil {
				mined = append(mined, minedCheckpoint{c, found.ID, at})
			}
		}
		return mined, nil
	})
}

// checkFreshness refuses an old checkpoint, which is what a registry with something to hide would offer.
func (v *Verifier) checkFreshness(ctx context.Context, r reply) error {
	c := r.proof.checkpoint
	t, err := v.trust(ctx)
	if err != nil {
		return err
	}
	successors, err := v.minedCheckpoints(ctx, t, c.sequence+1)
	if err != nil {
		return err
	}
	peers, err := v.minedCheckpoints(ctx, t, c.sequence)
	if err != nil {
		return err
	}
	const forked = "transaction %s holds a checkpoint that contradicts this one"
	for _, peer := range peers {
		if peer.hash != c.hash {
			return invalid(ForkedLog, forked, peer.txID)
		}
	}
	if int64(r.lookupAt-c.completeThrough) > int64(v.options.MaxCheckpointAge/time.Second) {
		err = undetermined(StaleCheckpoint, "the checkpoint is complete through %s, more than %s before the lookup", c.completeThrough, v.options.MaxCheckpointAge)
	}
	for _, next := range successors {
		if or(next.previous, hash{}) != c.hash {
			return invalid(ForkedLog, forked, next.txID)
		}
		if r.lookupAt-next.minedAt > newsDelay {
			err = worst(err, undetermined(StaleCheckpoint, "a newer checkpoint was mined at %s, before the lookup", next.minedAt))
		}
	}
	return err
}
