package verify

// Finds the key catalogs on Arweave. They are never taken from the evidence: a forger would leave one out.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
)

const (
	maxCandidates = 1000
	// How many seconds ahead of a key's first catalog a stranger who has just seen the key might get an upload mined.
	headStart = 24 * 60 * 60
)

// candidate is a mined upload under the catalog's tags. It has a catalog if that is self-signed and of this realm.
type candidate struct {
	Indexed
	body    []byte
	served  bool
	catalog *catalog
}

func (c candidate) notServed() error {
	return fmt.Errorf("the gateway lists the key catalog %s but does not serve it", c.ID)
}

func (r realm) tags(kind string, more ...Tag) []Tag {
	return append([]Tag{{"App-Name", r.app}, {"Network", r.network}, {"Type", kind}}, more...)
}

func (v *Verifier) candidates(ctx context.Context, owners []string, tags ...Tag) iter.Seq2[candidate, error] {
	return func(yield func(candidate, error) bool) {
		count := 0
		for found, err := range v.gateway.Search(ctx, Filter{Owners: owners, Tags: v.realm.tags(catalogType, tags...)}) {
			if err == nil && found.Block == nil {
				continue
			}
			if count++; count > maxCandidates {
				err = errors.New("the gateway lists too many key catalogs to read")
			}
			if err != nil {
				yield(candidate{}, err)
				return
			}
			body, err := v.gateway.Body(ctx, found.ID) // A stranger can make an upload that no gateway serves.
			c := candidate{Indexed: found, body: body, served: err == nil}
			if catalog, err := readJSON(body, readCatalog); c.served && err == nil && catalog.isSelfSigned(v.realm) {
				c.catalog = catalog
			}
			if !yield(c, nil) {
				return
			}
		}
	}
}

// isAsUploaded tells junk that was really uploaded from an error page in a catalog's place.
func (v *Verifier) isAsUploaded(ctx context.Context, c candidate) bool {
	if !c.served {
		return false
	}
	_, belongs, _ := v.ownerOf(ctx, anchor{txID: c.ID}, c.body)
	return belongs
}

// firstCatalogOf finds the earliest catalog that the key signed and a wallet listed in it uploaded. An upload that
// cannot be read may be that catalog, so it is passed over only for one mined soon after it.
func (v *Verifier) firstCatalogOf(ctx context.Context, key string) (*catalog, error) {
	var unread *candidate
	for c, err := range v.candidates(ctx, nil, Tag{"Signing-Key", key}) {
		switch {
		case err != nil:
			return nil, err
		case unread != nil && c.Block.Time-unread.Block.Time > headStart:
			return nil, unread.notServed()
		case c.catalog != nil && c.catalog.newestKey().publicKey == key && c.catalog.listsWallet(c.Owner):
			return c.catalog, nil
		case c.catalog == nil && unread == nil && !v.isAsUploaded(ctx, c):
			unread = &c
		}
	}
	if unread != nil {
		return nil, unread.notServed()
	}
	return nil, nil
}

// walk follows the earliest successor that has both the key in charge and a listed wallet, up to a compromise.
func walk(current *catalog, uploads []candidate) (last *catalog, compromised bool) {
	var routine *catalog
	for _, upload := range uploads {
		if !current.listsWallet(upload.Owner) || !upload.catalog.follows(current) {
			continue
		}
		if key, _ := upload.catalog.key(current.newestKey().publicKey); key.compromised {
			return current, true
		}
		if routine == nil && current.endorses(upload.catalog) {
			routine = upload.catalog
		}
	}
	if routine == nil {
		return current, false
	}
	return walk(routine, uploads)
}

// followChain searches again for as long as the catalogs found name more wallets.
func (v *Verifier) followChain(ctx context.Context, first *catalog) (*trust, error) {
	t, wallets := &trust{catalog: first}, map[string]bool{}
	for {
		searched := len(wallets)
		for _, listing := range append([]*catalog{t.catalog}, t.disputed...) {
			for _, wallet := range listing.wallets {
				wallets[wallet] = true
			}
		}
		if len(wallets) == searched {
			return t, nil
		}
		var uploads []candidate
		for c, err := range v.candidates(ctx, slices.Sorted(maps.Keys(wallets))) {
			if err != nil {
				return nil, err
			}
			if c.catalog == nil { // The registry's wallets upload no junk, so this could be hiding a catalog.
				return nil, c.notServed()
			}
			uploads = append(uploads, c)
		}
		last, compromised := walk(first, uploads)
		t = &trust{pinned: v.options.TrustedKeys, catalog: last}
		for _, upload := range uploads {
			t.catalogTxIDs = append(t.catalogTxIDs, upload.ID)
			if compromised && upload.catalog.sequence > last.sequence {
				t.disputed = append(t.disputed, upload.catalog)
			}
		}
	}
}

// resolveTrust starts from the newest pinned key, not the longest chain: a thief can lengthen an older key's.
func (v *Verifier) resolveTrust(ctx context.Context) (*trust, error) {
	pinnedOnly := &trust{pinned: v.options.TrustedKeys}
	if v.options.Gateway == nil {
		return pinnedOnly, nil
	}
	var found []*catalog
	for _, key := range v.options.TrustedKeys {
		first, err := v.firstCatalogOf(ctx, key)
		if err != nil {
			return nil, err
		}
		if first != nil {
			found = append(found, first)
		}
	}
	if len(found) == 0 {
		return pinnedOnly, nil
	}
	newest := slices.MaxFunc(found, func(a, b *catalog) int { return cmp.Compare(a.sequence, b.sequence) })
	for _, other := range found {
		key := other.newestKey().publicKey
		if _, linked := newest.key(key); !linked {
			return nil, undetermined(CatalogNotFound, "no key catalog links the pinned keys %s and %s: pin only one", key, newest.newestKey().publicKey)
		}
	}
	return v.followChain(ctx, newest)
}

func (v *Verifier) trust(ctx context.Context) (*trust, error) {
	return v.trusts.get("", func() (*trust, error) { return v.resolveTrust(ctx) })
}
