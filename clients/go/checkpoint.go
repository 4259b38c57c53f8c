package verify

// The log's checkpoints, and its head as a C2SP signed note.

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// LogHead is the size and root of the registry's log.
type LogHead struct {
	Origin string
	Size   int64
	Root   [32]byte
}

func (h LogHead) noteText() string {
	return fmt.Sprintf("%s\n%d\n%s\n", h.Origin, h.Size, base64.StdEncoding.EncodeToString(h.Root[:]))
}

var (
	logOrigin  = whole(`[!-*,-~]{1,255}`)
	signedNote = whole(`([^\n]+)\n(0|[1-9]\d{0,14})\n([A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=)\n\n((?:— [^\n ]+ [A-Za-z0-9+/=]+\n){1,100})`)
)

// OpenNote returns the head in a C2SP checkpoint, if one of the keys signed it. Other signatures are ignored.
func OpenNote(note string, publicKeys []string) (LogHead, error) {
	parts := signedNote.FindStringSubmatch(note)
	if parts == nil {
		return LogHead{}, errors.New("this is not a signed checkpoint")
	}
	size, _ := strconv.ParseInt(parts[2], 10, 64) // The pattern admits nothing that fails here.
	root, _ := fromBase64(parts[3])
	head := LogHead{parts[1], size, [32]byte(root)}
	for _, line := range strings.Split(parts[4], "\n") {
		encoded, isOwn := strings.CutPrefix(line, "— "+head.Origin+" ")
		raw, err := fromBase64(encoded)
		if !isOwn || err != nil {
			continue
		}
		for _, publicKey := range publicKeys {
			key, err := fromBase64(publicKey)
			keyID := sum([]byte(head.Origin+"\n\x01"), key)
			signature, isNamed := bytes.CutPrefix(raw, keyID[:4])
			if err == nil && isNamed && verifyEd25519(key, []byte(head.noteText()), signature) {
				return head, nil
			}
		}
	}
	return LogHead{}, errors.New("no trusted key signed this checkpoint")
}

type logRange struct{ start, end int64 }

type checkpoint struct {
	statement
	json                      any
	sequence                  int64
	previous                  *hash
	issuedAt, completeThrough timestamp
	head                      LogHead
	noteSignature             string
	indexDepth                int
	indexRoot                 hash
	batches                   []logRange
}

func readCheckpoint(f field) checkpoint {
	o := f.object()
	defer o.closed()
	requireKind(o, checkpointType)
	log, index := o.get("log").object(), o.get("index").object()
	defer log.closed()
	defer index.closed()
	return checkpoint{
		statement: readStatement(o),
		json:      f.value,
		sequence:  o.get("sequence").positive(),
		previous: nullable(o.get("previous"), func(f field) hash {
			link := f.object()
			defer link.closed()
			link.get("arweave_tx_id").arweaveID()
			return link.get("sha256").hash()
		}),
		issuedAt:        o.get("issued_at").time(),
		completeThrough: o.get("complete_through").time(),
		head:            LogHead{log.get("origin").match(logOrigin), log.get("size").count(), log.get("root_sha256_hex").hash()},
		noteSignature:   log.get("note_signature").match(signatureBytes),
		indexDepth:      int(index.get("depth").between(4, 32)),
		indexRoot:       index.get("root_sha256_hex").hash(),
		batches:         list(o.get("batches"), readLoggedBatch),
	}
}

func readLoggedBatch(f field) logRange {
	o := f.object()
	defer o.closed()
	o.get("batch_id").id()
	o.get("merkle_root_sha256_hex").hash()
	o.get("visible_at").time()
	start := o.get("log_start").count()
	return logRange{start, start + o.get("leaf_count").positive()}
}

func (c checkpoint) requireConsistent() error {
	if c.completeThrough > c.issuedAt {
		return invalid(BadCheckpoint, "the checkpoint claims to be complete through a time after it was issued")
	}
	if !signedBy(c.signature.publicKey, c.head.noteText(), c.noteSignature) {
		return invalid(BadCheckpoint, "the checkpoint's note_signature does not verify")
	}
	for n, next := len(c.batches)-1, c.head.Size; n >= 0; n-- {
		if c.batches[n].end != next {
			return invalid(BadCheckpoint, "the checkpoint's batches do not adjoin up to the log's size")
		}
		next = c.batches[n].start
	}
	return nil
}
