package verify

// What an Arweave wallet signs, for layer-1 transactions and bundled data items.

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha512"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math/big"
	"slices"
	"strconv"
)

const (
	rsaBytes = 512
	// Everything the registry anchors fits in one of Arweave's chunks, so its data root is a tree of one leaf.
	maxBodyBytes = 256*1024 - 1
)

// deepHash is Arweave's hash of nested lists. blob and nest make one for bytes and for a list.
type deepHash [sha512.Size384]byte

func blob[T string | []byte](data T) deepHash {
	label, content := sha512.Sum384(fmt.Append(nil, "blob", len(data))), sha512.Sum384([]byte(data))
	return sha512.Sum384(slices.Concat(label[:], content[:]))
}

func nest(items ...deepHash) deepHash {
	h := sha512.Sum384(fmt.Append(nil, "list", len(items)))
	for _, item := range items {
		h = sha512.Sum384(slices.Concat(h[:], item[:]))
	}
	return h
}

// idOf gives a wallet's address from its RSA modulus, and a transaction's id from its signature.
func idOf(data []byte) string {
	h := sum(data)
	return base64.RawURLEncoding.EncodeToString(h[:])
}

func signerOf(txID string, owner, signature []byte, fields deepHash) (address string, ok bool) {
	if idOf(signature) != txID || len(owner) > rsaBytes {
		return "", false
	}
	key, digest := &rsa.PublicKey{N: new(big.Int).SetBytes(owner), E: 65537}, sum(fields[:])
	// Wallets use the longest salt that fits, the hash's length, or none. crypto/rsa takes 0 to mean any length.
	return idOf(owner), rsa.VerifyPSS(key, crypto.SHA256, digest[:], signature, nil) == nil
}

func dataRoot(body []byte) string {
	if len(body) == 0 {
		return ""
	}
	chunk := sum(body)
	left, right := sum(chunk[:]), sum(binary.BigEndian.AppendUint64(make([]byte, 24), uint64(len(body))))
	return idOf(slices.Concat(left[:], right[:]))
}

// transactionOwner is the wallet that signed body as layer-1 transaction txID, if the three belong together.
func transactionOwner(txID string, h Header, body []byte) (address string, ok bool) {
	ok = len(body) <= maxBodyBytes && h.DataSize == strconv.Itoa(len(body)) && h.DataRoot == dataRoot(body)
	decode := func(text string) []byte {
		raw, err := fromBase64URL(text)
		ok = ok && err == nil
		return raw
	}
	var tags []deepHash
	for _, tag := range h.Tags {
		tags = append(tags, nest(blob(decode(tag.Name)), blob(decode(tag.Value))))
	}
	owner, signature := decode(h.Owner), decode(h.Signature)
	fields := nest(blob("2"), blob(owner), blob(decode(h.Target)), blob(h.Quantity), blob(h.Reward),
		blob(decode(h.LastTx)), nest(tags...), blob(h.DataSize), blob(decode(h.DataRoot)))
	if !ok {
		return "", false
	}
	return signerOf(txID, owner, signature, fields)
}

// dataItemOwner is the same for an ANS-104 data item, signed by an Arweave wallet.
func dataItemOwner(txID string, header, body []byte) (address string, ok bool) {
	ok = true
	take := func(length int) []byte {
		if length > len(header) {
			ok = false
			return make([]byte, length)
		}
		taken := header[:length]
		header = header[length:]
		return taken
	}
	takeOptional := func() []byte {
		present := take(1)[0]
		ok = ok && present <= 1
		return take(32 * int(present))
	}
	signatureType := binary.LittleEndian.Uint16(take(2))
	signature, owner, target, anchor := take(rsaBytes), take(rsaBytes), takeOptional(), takeOptional()
	take(8) // The number of tags, which is not signed.
	tagBytes := binary.LittleEndian.Uint64(take(8))
	if !ok || signatureType != 1 || tagBytes != uint64(len(header)) {
		return "", false
	}
	fields := nest(blob("dataitem"), blob("1"), blob("1"), blob(owner), blob(target), blob(anchor), blob(header), blob(body))
	return signerOf(txID, owner, signature, fields)
}
