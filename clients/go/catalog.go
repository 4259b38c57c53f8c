package verify

// The key catalog, and the rules of its chain.

import "slices"

type catalogKey struct {
	version, publicKey string
	from               timestamp
	until              *timestamp
	compromised        bool
}

// hasEnded takes a compromise with no date to have happened at any time.
func (k catalogKey) hasEnded(at timestamp) bool {
	if k.until == nil {
		return k.compromised
	}
	return at > *k.until
}

type catalog struct {
	statement
	sequence    int64
	previous    *hash
	keys        []catalogKey // Oldest first. The last one signs.
	wallets     []string
	endorsement *signature
}

func readCatalog(f field) *catalog {
	o := f.object()
	defer o.closed()
	requireKind(o, catalogType)
	o.get("issued_at").time()
	o.get("reason").oneOf("initial", "rotation", "retirement", "compromise", "wallet", "wind_down")
	return &catalog{
		statement: readStatement(o),
		sequence:  o.get("sequence").positive(),
		previous: nullable(o.get("previous"), func(f field) hash {
			link := f.object()
			defer link.closed()
			nullable(link.get("arweave_tx_id"), field.arweaveID)
			return link.get("sha256").hash()
		}),
		keys:        listOf(o.get("keys"), 1, maxInteger, readCatalogKey),
		wallets:     listOf(o.get("wallets"), 1, maxInteger, field.arweaveID),
		endorsement: optional(o, "previous_key_signature", readSignature),
	}
}

func readCatalogKey(f field) catalogKey {
	o := f.object()
	defer o.closed()
	return catalogKey{
		version:     o.get("version").match(keyVersion),
		publicKey:   o.get("public_key").match(publicKey),
		from:        o.get("valid_from").time(),
		until:       nullable(o.get("valid_until"), field.time),
		compromised: o.get("compromised").flag(),
	}
}

func (c *catalog) newestKey() catalogKey { return c.keys[len(c.keys)-1] }

func (c *catalog) listsWallet(address string) bool { return slices.Contains(c.wallets, address) }

// key may be asked of a nil catalog, which lists nothing.
func (c *catalog) key(publicKey string) (catalogKey, bool) {
	if c != nil {
		if n := slices.IndexFunc(c.keys, func(k catalogKey) bool { return k.publicKey == publicKey }); n >= 0 {
			return c.keys[n], true
		}
	}
	return catalogKey{}, false
}

func (c *catalog) isSelfSigned(expected realm) bool {
	return c.signature.publicKey == c.newestKey().publicKey && c.requireSigned(expected) == nil
}

// follows lets a successor close a window or declare a compromise, but not rewrite a key's past or reopen it.
func (c *catalog) follows(previous *catalog) bool {
	if c.sequence != previous.sequence+1 || or(c.previous, hash{}) != previous.hash || len(c.keys) < len(previous.keys) {
		return false
	}
	for n, was := range previous.keys {
		now := c.keys[n]
		same := now.publicKey == was.publicKey && now.version == was.version && now.from == was.from
		staysClosed := was.until == nil || now.until != nil && *now.until <= *was.until
		if !same || !staysClosed || was.compromised && !now.compromised {
			return false
		}
	}
	return !slices.ContainsFunc(previous.wallets, func(wallet string) bool { return !c.listsWallet(wallet) })
}

// endorses is whether the key in charge signed next. After a wind-down no key is in charge.
func (c *catalog) endorses(next *catalog) bool {
	key := c.newestKey()
	byKey := func(s *signature) bool {
		return s != nil && s.publicKey == key.publicKey && s.requireOver(next.message) == nil
	}
	return key.until == nil && (byKey(&next.signature) || byKey(next.endorsement))
}
