// Command go-tlog reads a council's record with code that shares nothing with Kovacs.
//
// Its standard input is a question in JSON. It prints what it has verified, or fails with the reason.
package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"time"

	"filippo.io/torchwood"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

type question struct {
	URL, Origin         string
	LogKey, CosignerKey []byte
	// Checkpoints that the served one must have grown from.
	Earlier []string
	// Under the served checkpoint.
	Proofs []struct {
		Index int64
		Entry []byte
		Text  string
	}
}

type answer struct {
	Size, Seconds int64
	// The SHA-256 of all entries, each followed by a line break.
	Entries []byte
}

func main() {
	log.SetFlags(0)
	var asked question
	check("input", json.NewDecoder(os.Stdin).Decode(&asked))
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	fetcher, err := torchwood.NewTileFetcher(asked.URL, torchwood.WithConcurrencyLimit(4))
	check("address", err)
	signed, err := fetcher.ReadEndpoint(ctx, "checkpoint")
	check("checkpoint", err)
	policy, cosigner := policyOf(asked)
	checkpoint, opened, err := torchwood.VerifyCheckpoint(signed, policy)
	check("checkpoint", err)
	found := answer{Size: checkpoint.N}
	for _, signature := range opened.Sigs {
		if signature.Hash == cosigner.KeyHash() {
			found.Seconds, err = torchwood.CosignatureTimestamp(signature)
			check("checkpoint", err)
		}
	}
	found.Entries = readEntries(ctx, fetcher, checkpoint.Tree)

	tiles := torchwood.TileHashReaderWithContext(ctx, checkpoint.Tree, fetcher)
	for _, text := range asked.Earlier {
		earlier, _, err := torchwood.VerifyCheckpoint([]byte(text), policy)
		check("earlier checkpoint", err)
		if earlier.N > 0 {
			path, err := tlog.ProveTree(checkpoint.N, earlier.N, tiles)
			check("tiles", err)
			check("earlier checkpoint", tlog.CheckTree(path, checkpoint.N, checkpoint.Hash, earlier.N, earlier.Hash))
		}
	}
	for _, proof := range asked.Proofs {
		check("proof", torchwood.VerifyProof(policy, tlog.RecordHash(proof.Entry), []byte(proof.Text)))
		path, err := tlog.ProveRecord(checkpoint.N, proof.Index, tiles)
		check("tiles", err)
		if !bytes.Equal(torchwood.FormatProof(proof.Index, path, signed), []byte(proof.Text)) {
			log.Fatal("proof: the tiles give another text")
		}
	}
	check("output", json.NewEncoder(os.Stdout).Encode(found))
}

// policyOf demands the origin, the note signature and the cosignature.
func policyOf(asked question) (torchwood.Policy, note.Verifier) {
	logKey, err := note.NewEd25519VerifierKey(asked.Origin, asked.LogKey)
	check("keys", err)
	signer, err := note.NewVerifier(logKey)
	check("keys", err)
	typed := append([]byte{4}, asked.CosignerKey...)
	id := sha256.Sum256(append([]byte(asked.Origin+"\n"), typed...))
	cosigner, err := torchwood.NewCosignatureVerifier(
		fmt.Sprintf("%s+%x+%s", asked.Origin, id[:4], base64.StdEncoding.EncodeToString(typed)))
	check("keys", err)
	return torchwood.ThresholdPolicy(3, torchwood.OriginPolicy(asked.Origin),
		torchwood.SingleVerifierPolicy(signer), torchwood.SingleVerifierPolicy(cosigner)), cosigner
}

// readEntries has torchwood check each entry against the tiles, and then computes the root from the entries alone.
func readEntries(ctx context.Context, fetcher *torchwood.TileFetcher, tree tlog.Tree) []byte {
	client, err := torchwood.NewClient(fetcher)
	check("tiles", err)
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, err error) {
		for _, index := range indexes {
			hashes = append(hashes, stored[index])
		}
		return hashes, nil
	})
	digest := sha256.New()
	for index, entry := range client.AllEntries(ctx, tree, 0) {
		hashes, err := tlog.StoredHashes(index, entry, reader)
		check("tiles", err)
		stored = append(stored, hashes...)
		fmt.Fprintf(digest, "%s\n", entry)
	}
	check("tiles", client.Err())
	root, err := tlog.TreeHash(tree.N, reader)
	check("tiles", err)
	if root != tree.Hash {
		log.Fatal("tiles: the entries give another root")
	}
	return digest.Sum(nil)
}

func check(what string, err error) {
	if err != nil {
		log.Fatalf("%s: %v", what, err)
	}
}
