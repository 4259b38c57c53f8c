package verify

// The checks on one anchored record, from its signature to its block.

import "context"

// checkBundle takes an empty domain to mean that none was asked about.
func (v *Verifier) checkBundle(ctx context.Context, b bundle, domain string) error {
	if err := worst(v.realm.require(b.record.realm), checkRecord(b, domain)); err != nil {
		return err
	}
	_, blockErr := v.claimedBlock(ctx, b.anchor)
	return worst(v.checkTransaction(ctx, b), v.checkBatch(ctx, b), blockErr, v.checkKeys(ctx, b))
}

func checkRecord(b bundle, domain string) error {
	r := b.record
	if domain != "" && !r.covers(domain) {
		return invalid(DomainNotCovered, "the record for %s (scope %s) does not cover %s", r.domain, r.scope, domain)
	}
	if b.id != r.id {
		return invalid(MessageMismatch, "the record is that of submission %s, not %s", r.id, b.id)
	}
	if err := b.signature.requireOver(r.message); err != nil {
		return err
	}
	if r.leaf != b.leaf {
		return invalid(LeafMismatch, "record %s does not hash to leaf_hash", b.id)
	}
	if !includes(b.root, b.leaf, b.path.index, b.size, b.path.siblings) {
		return invalid(BadInclusionProof, "the Merkle path does not lead from record %s to the root", b.id)
	}
	return nil
}

func (v *Verifier) checkTransaction(ctx context.Context, b bundle) error {
	document, err := v.document(ctx, b.anchor)
	if err != nil {
		return err
	}
	t, err := v.trust(ctx)
	if err != nil {
		return err
	}
	if t.catalog == nil && len(b.catalogTxIDs) > 0 {
		return errNoCatalog
	}
	return t.requireWallet(document.owner)
}

func (v *Verifier) anchoredBatch(ctx context.Context, a anchor) (batch, error) {
	document, err := v.document(ctx, a)
	if err != nil {
		return batch{}, err
	}
	payload, err := read(document.json, readBatch)
	if err != nil {
		return batch{}, invalid(BatchMismatch, "transaction %s holds no batch payload (%v)", a.txID, err)
	}
	return payload, nil
}

func (v *Verifier) checkBatch(ctx context.Context, b bundle) error {
	batch, err := v.anchoredBatch(ctx, b.anchor)
	if err == nil {
		err = batch.requireSigned(v.realm)
	}
	switch {
	case err != nil:
		return err
	case batch.root != b.root:
		return invalid(BatchMismatch, "the anchored root is %s", batch.root)
	case batch.size != b.size:
		return invalid(TreeSizeMismatch, "the anchored batch has %d leaves, not %d", batch.size, b.size)
	case batch.id != or(b.batchID, batch.id):
		return invalid(BatchMismatch, "the anchored batch is %s", batch.id)
	}
	return nil
}

func (v *Verifier) checkKeys(ctx context.Context, b bundle) error {
	t, err := v.trust(ctx)
	if err != nil {
		return err
	}
	err = v.checkSigners(ctx, t, b)
	if reportOf(err).Code == UntrustedKey && (v.options.Gateway == nil || t.lagsBehind(b.catalogTxIDs)) {
		return undetermined(CatalogNotFound, "%v, as far as the catalogs at hand show", err)
	}
	return err
}

// isDecisive is true of any failure but a compromise, which a re-attestation may still answer.
func isDecisive(err error) bool { return err != nil && reportOf(err).Code != KeyCompromised }

func (v *Verifier) checkSigners(ctx context.Context, t *trust, b bundle) error {
	// A stranger's key is a forgery even when its transaction is nowhere to be found.
	block, blockErr := v.block(ctx, b.anchor)
	at := b.anchor.time
	if blockErr == nil {
		at = block.minedAt()
	}
	ofRecord := t.requireKey(b.signature, at, byBlock)
	if isDecisive(ofRecord) {
		return ofRecord
	}
	if blockErr != nil {
		return blockErr
	}
	batch, err := v.anchoredBatch(ctx, b.anchor)
	if err != nil {
		return err
	}
	err = worst(t.requireKey(batch.signature, at, byBlock), ofRecord)
	if err == nil || isDecisive(err) || b.voucher == nil {
		return err
	}
	return v.checkVoucher(ctx, t, batch, *b.voucher)
}

// checkVoucher requires a new key's word for the batch's signed message, and so for every record under its root.
func (v *Verifier) checkVoucher(ctx context.Context, t *trust, b batch, voucher voucher) error {
	document, err := v.statementAt(ctx, voucher.anchor)
	if err != nil {
		return err
	}
	word, err := read(document.json, readReattestation)
	if err != nil {
		return invalid(BatchMismatch, "transaction %s holds no re-attestation", voucher.anchor.txID)
	}
	if err := word.requireSigned(v.realm); err != nil {
		return err
	}
	if err := v.requireAnchoredBy(ctx, t, voucher.anchor, document.owner, word.signature); err != nil {
		return err
	}
	if !includes(word.root, leafHash([]byte(b.message)), voucher.path.index, word.size, voucher.path.siblings) {
		return invalid(BadInclusionProof, "the re-attestation does not cover batch %s", b.id)
	}
	return nil
}
