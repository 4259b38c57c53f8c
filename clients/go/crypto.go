package verify

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"slices"

	"filippo.io/edwards25519"
)

type hash [sha256.Size]byte

func (h hash) String() string { return hex.EncodeToString(h[:]) }

func sum(parts ...[]byte) hash { return sha256.Sum256(slices.Concat(parts...)) }

// leafHash and nodeHash are RFC 6962 §2.1.
func leafHash(data []byte) hash      { return sum([]byte{0}, data) }
func nodeHash(left, right hash) hash { return sum([]byte{1}, left[:], right[:]) }

// includes is RFC 9162 §2.1.3.2. It binds size only loosely, so that must be checked against something signed.
func includes(root, leaf hash, index, size int64, path []hash) bool {
	if index >= size {
		return false
	}
	for last := size - 1; last > 0; index, last = index/2, last/2 {
		switch {
		case index == last && index%2 == 0:
			continue // The last node of a level with an odd count has no sibling.
		case len(path) == 0:
			return false
		case index%2 == 1:
			leaf = nodeHash(path[0], leaf)
		default:
			leaf = nodeHash(leaf, path[0])
		}
		path = path[1:]
	}
	return len(path) == 0 && leaf == root
}

// hasPrimeOrder is true of a canonically encoded point that is neither neutral nor has a small-order component.
func hasPrimeOrder(encoded []byte) bool {
	point, err := new(edwards25519.Point).SetBytes(encoded)
	if err != nil || !bytes.Equal(point.Bytes(), encoded) || point.Equal(edwards25519.NewIdentityPoint()) == 1 {
		return false
	}
	// Multiplying by 8 removes a small-order component, so dividing again restores only a point that had none.
	eight, _ := edwards25519.NewScalar().SetCanonicalBytes(append([]byte{8}, make([]byte, 31)...))
	cleared := new(edwards25519.Point).MultByCofactor(point)
	return cleared.ScalarMult(eight.Invert(eight), cleared).Equal(point) == 1
}

// verifyEd25519 also refuses the keys and signatures on which libraries disagree.
func verifyEd25519(key, message, signature []byte) bool {
	return len(signature) == ed25519.SignatureSize && hasPrimeOrder(key) && hasPrimeOrder(signature[:32]) &&
		ed25519.Verify(key, message, signature)
}

func signedBy(publicKey, message, signature string) bool {
	key, keyErr := fromBase64(publicKey)
	raw, err := fromBase64(signature)
	return keyErr == nil && err == nil && verifyEd25519(key, []byte(message), raw)
}

var (
	fromBase64    = base64.StdEncoding.Strict().DecodeString
	fromBase64URL = base64.RawURLEncoding.Strict().DecodeString
)
