package verify

// Which keys and wallets may speak for the registry.

import "slices"

type trust struct {
	pinned []string
	// The newest catalog that a pinned key leads to. Nil until the registry has anchored one.
	catalog *catalog
	// After a compromise, every later catalog, the operator's or a thief's. They can take trust away but give none.
	disputed     []*catalog
	catalogTxIDs []string
}

// timeSource is who vouches for a time. A thief can write any time into an attestation, but not into a block.
type timeSource int

const (
	byBlock timeSource = iota
	bySigner
)

func (t *trust) requireKey(s signature, at timestamp, source timeSource) error {
	var entries []catalogKey
	for _, catalog := range t.disputed {
		if key, listed := catalog.key(s.publicKey); listed {
			entries = append(entries, key)
		}
	}
	trusted, listed := t.catalog.key(s.publicKey)
	switch {
	case !listed && slices.Contains(t.pinned, s.publicKey):
		return nil
	case !listed && len(entries) == 0:
		return invalid(UntrustedKey, "%s is neither a pinned key nor chained to one", s.publicKey)
	case !listed:
		return undetermined(NewKeyMustBePinned, "the chain of keys ends at a compromise: confirm %s with the registry's operator, then pin it", s.publicKey)
	case trusted.version != s.version:
		return invalid(UntrustedKey, "%s is %s, not %s", s.publicKey, trusted.version, s.version)
	}

	// A thief with the wallet can anchor catalogs too, so the strictest word on the key counts.
	var expired, compromised bool
	for _, key := range append(entries, trusted) {
		expired, compromised = expired || key.hasEnded(at), compromised || key.compromised
	}
	switch {
	case compromised && (expired || source == bySigner):
		return undetermined(KeyCompromised, "key %s is declared compromised, and proves nothing for %s", s.version, at)
	case at < trusted.from || trusted.hasEnded(at):
		return invalid(KeyOutsideWindow, "key %s is not valid at %s", s.version, at)
	case expired:
		return undetermined(NewKeyMustBePinned, "a catalog after a compromise retires key %s", s.version)
	}
	return nil
}

// requireWallet keeps anyone from uploading a real payload again, and so giving it a later date.
func (t *trust) requireWallet(owner string) error {
	if t.catalog == nil || t.catalog.listsWallet(owner) {
		return nil
	}
	if slices.ContainsFunc(t.disputed, func(c *catalog) bool { return c.listsWallet(owner) }) {
		return undetermined(NewKeyMustBePinned, "wallet %s is listed only after a compromise", owner)
	}
	return invalid(ForeignWallet, "the transaction was uploaded by %s, which is not a wallet of the registry", owner)
}

// lagsBehind is whether evidence names catalogs after the gateway's, which then may have missed a rotation.
func (t *trust) lagsBehind(named []string) bool {
	unnamed := func(txID string) bool { return !slices.Contains(named, txID) }
	return len(t.catalogTxIDs) > 0 && len(named) > len(t.catalogTxIDs) && !slices.ContainsFunc(t.catalogTxIDs, unnamed)
}

var errNoCatalog = undetermined(CatalogNotFound, "the gateway has no key catalog for the pinned key")
