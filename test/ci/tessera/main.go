// Command tessera reads a C2SP tiled log with other people's code, and prints what it found as JSON.
//
//	tessera LOG_URL VERIFIER_KEY [EARLIER_CHECKPOINT_FILE]
package main

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/transparency-dev/formats/log"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/tessera/api"
	"github.com/transparency-dev/tessera/api/layout"
	"github.com/transparency-dev/tessera/client"
	"github.com/transparency-dev/tessera/fsck"
	"golang.org/x/mod/sumdb/note"
)

type findings struct {
	Origin  string            `json:"origin"`
	Size    uint64            `json:"size"`
	Root    string            `json:"root_sha256_hex"`
	Extends uint64            `json:"extends"`
	Entries []json.RawMessage `json:"entries"`
}

func leafHashes(bundle []byte) ([][]byte, error) {
	var parsed api.EntryBundle
	if err := parsed.UnmarshalText(bundle); err != nil {
		return nil, err
	}
	hashes := make([][]byte, len(parsed.Entries))
	for n, entry := range parsed.Entries {
		hashes[n] = rfc6962.DefaultHasher.HashLeaf(entry)
	}
	return hashes, nil
}

// provenEntries returns every entry, each checked by an inclusion proof built from the hash tiles.
func provenEntries(ctx context.Context, files *client.HTTPFetcher, proofs *client.ProofBuilder, head *log.Checkpoint) ([]json.RawMessage, error) {
	var entries []json.RawMessage
	for tile := uint64(0); tile*layout.EntryBundleWidth < head.Size; tile++ {
		bundle, err := client.GetEntryBundle(ctx, files.ReadEntryBundle, tile, head.Size)
		if err != nil {
			return nil, err
		}
		for _, entry := range bundle.Entries {
			index := uint64(len(entries))
			path, err := proofs.InclusionProof(ctx, index)
			if err == nil {
				err = proof.VerifyInclusion(rfc6962.DefaultHasher, index, head.Size, rfc6962.DefaultHasher.HashLeaf(entry), path, head.Hash)
			}
			if err != nil {
				return nil, fmt.Errorf("entry %d: %w", index, err)
			}
			entries = append(entries, entry)
		}
	}
	return entries, nil
}

// extended returns the size of the checkpoint in the file, once head is proved to extend it.
func extended(ctx context.Context, file string, key note.Verifier, proofs *client.ProofBuilder, head *log.Checkpoint) (uint64, error) {
	signed, err := os.ReadFile(file)
	if err != nil {
		return 0, err
	}
	earlier, _, _, err := log.ParseCheckpoint(signed, head.Origin, key)
	if err != nil {
		return 0, err
	}
	path, err := proofs.ConsistencyProof(ctx, earlier.Size, head.Size)
	if err != nil {
		return 0, err
	}
	return earlier.Size, proof.VerifyConsistency(rfc6962.DefaultHasher, earlier.Size, head.Size, path, earlier.Hash, head.Hash)
}

func run(ctx context.Context, args []string) error {
	if len(args) < 2 {
		return errors.New("usage: tessera LOG_URL VERIFIER_KEY [EARLIER_CHECKPOINT_FILE]")
	}
	root, err := url.Parse(args[0])
	if err != nil {
		return err
	}
	key, err := note.NewVerifier(args[1])
	if err != nil {
		return fmt.Errorf("key: %w", err)
	}
	files, err := client.NewHTTPFetcher(root, http.DefaultClient)
	if err != nil {
		return err
	}
	head, _, _, err := client.FetchCheckpoint(ctx, files.ReadCheckpoint, key, key.Name())
	if err != nil {
		return fmt.Errorf("checkpoint: %w", err)
	}
	proofs, err := client.NewProofBuilder(ctx, head.Size, files.ReadTile)
	if err != nil {
		return err
	}
	found := findings{Origin: head.Origin, Size: head.Size, Root: hex.EncodeToString(head.Hash)}
	if found.Entries, err = provenEntries(ctx, files, proofs, head); err != nil {
		return fmt.Errorf("inclusion: %w", err)
	}
	// Several workers, because one that fails stops draining fsck's queue.
	if err := fsck.New(head.Origin, key, files, leafHashes, fsck.Opts{N: 4}).Check(ctx); err != nil {
		return fmt.Errorf("fsck: %w", err)
	}
	if len(args) > 2 {
		if found.Extends, err = extended(ctx, args[2], key, proofs, head); err != nil {
			return fmt.Errorf("consistency: %w", err)
		}
	}
	return json.NewEncoder(os.Stdout).Encode(found)
}

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if err := run(ctx, os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
