package verify

// What the caller's gateway says about an anchor.

import (
	"context"
	"errors"
	"fmt"
)

type document struct {
	owner string
	json  any
}

// memo asks each question once, and remembers failures too.
type memo[T any] map[string]func() (T, error)

func (m memo[T]) get(key string, ask func() (T, error)) (T, error) {
	if m[key] == nil {
		value, err := ask()
		m[key] = func() (T, error) { return value, err }
	}
	return m[key]()
}

func (a anchor) key() string { return fmt.Sprintln(a.txID, a.isDataItem, a.header) }

func (a anchor) explain(err error) error {
	if errors.Is(err, ErrNotFound) {
		return undetermined(AnchorNotFound, "the gateway does not have transaction %s, or no block that holds it", a.txID)
	}
	return err
}

// asDocument parses a body, and tells whether it looks like something that the registry uploads.
func asDocument(body []byte) (json any, ok bool) {
	json, err := parseJSON(body)
	if err != nil {
		return nil, false
	}
	members, _ := json.(map[string]any)
	_, ok = members["registry_signature"]
	return json, ok
}

// document is the anchor's body, once its signature shows that it belongs to the transaction id.
func (v *Verifier) document(ctx context.Context, a anchor) (document, error) {
	found, err := v.documents.get(a.key(), func() (document, error) {
		body, err := v.gateway.Body(ctx, a.txID)
		if err != nil {
			return document{}, err
		}
		owner, belongs, err := v.ownerOf(ctx, a, body)
		json, posesAsDocument := asDocument(body)
		switch {
		case err != nil || belongs:
			return document{owner, json}, err
		case posesAsDocument:
			return document{}, invalid(BodyMismatch, "the body served for %s does not belong to that id", a.txID)
		default: // An error page with status 200 is the gateway's failure, not a forgery.
			return document{}, fmt.Errorf("the gateway served something else in place of %s", a.txID)
		}
	})
	return found, a.explain(err)
}

func (v *Verifier) ownerOf(ctx context.Context, a anchor, body []byte) (owner string, belongs bool, err error) {
	if a.isDataItem {
		header, err := fromBase64URL(a.header)
		if err != nil {
			return "", false, invalid(Malformed, "data_item_header is not base64url")
		}
		owner, belongs = dataItemOwner(a.txID, header, body)
		return owner, belongs, nil
	}
	header, err := v.gateway.Header(ctx, a.txID)
	if err == nil {
		owner, belongs = transactionOwner(a.txID, header, body)
	}
	return owner, belongs, err
}

// listedJSON is the body of an upload that the gateway's index attributes to the registry.
func (v *Verifier) listedJSON(ctx context.Context, txID string) (any, error) {
	body, err := v.gateway.Body(ctx, txID)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return nil, err
	}
	if json, ok := asDocument(body); ok {
		return json, nil
	}
	return nil, fmt.Errorf("the gateway lists %s but does not serve it as a document of the registry", txID)
}

func (v *Verifier) lookUp(ctx context.Context, txID string) (Indexed, error) {
	for found, err := range v.gateway.Search(ctx, Filter{IDs: []string{txID}}) {
		if err == nil && found.ID != txID {
			err = fmt.Errorf("the gateway was asked about %s and answered about %s", txID, found.ID)
		}
		return found, err
	}
	return Indexed{}, ErrNotFound
}

// statementAt is like document, but takes the gateway's word for a data item whose signed header a restore lost.
func (v *Verifier) statementAt(ctx context.Context, a anchor) (document, error) {
	if !a.isDataItem || a.header != "" {
		return v.document(ctx, a)
	}
	return v.documents.get("indexed "+a.txID, func() (document, error) {
		found, err := v.lookUp(ctx, a.txID)
		if err != nil {
			return document{}, a.explain(err)
		}
		json, err := v.listedJSON(ctx, a.txID)
		return document{found.Owner, json}, err
	})
}

func (v *Verifier) block(ctx context.Context, a anchor) (Block, error) {
	block, err := v.blocks.get(a.key(), func() (Block, error) {
		if !a.isDataItem {
			return v.gateway.Block(ctx, a.txID)
		}
		found, err := v.lookUp(ctx, a.txID) // Only the index knows of bundled items.
		if err == nil && found.Block == nil {
			err = ErrNotFound
		}
		return or(found.Block, Block{}), err
	})
	return block, a.explain(err)
}

// claimedBlock is the anchor's block, if it is the one that the evidence claims.
func (v *Verifier) claimedBlock(ctx context.Context, a anchor) (Block, error) {
	block, err := v.block(ctx, a)
	sameHash := or(a.blockHash, block.Hash) == block.Hash
	if err != nil || sameHash && a.height == block.Height && a.time == block.minedAt() {
		return block, err
	}
	actual := fmt.Sprintf("the gateway has %s in block %d of %s", a.txID, block.Height, block.minedAt())
	if moved := !sameHash || a.blockHash == nil && a.height != block.Height; moved && !a.final {
		return block, undetermined(BlockMoved, "the anchor was not final, and %s: fetch the evidence again", actual)
	}
	return block, invalid(BlockMismatch, "%s, which is not the block claimed", actual)
}

// requireAnchoredBy requires that a listed wallet uploaded a document to the claimed block, under a key valid then.
func (v *Verifier) requireAnchoredBy(ctx context.Context, t *trust, a anchor, owner string, s signature) error {
	if err := t.requireWallet(owner); err != nil {
		return err
	}
	block, err := v.claimedBlock(ctx, a)
	if err != nil {
		return err
	}
	return t.requireKey(s, block.minedAt(), byBlock)
}
