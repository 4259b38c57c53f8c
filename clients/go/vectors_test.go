package verify

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"
)

const vectors = "../../test-vectors"

func load[T any](t *testing.T, name string) (value T) {
	text, err := os.ReadFile(filepath.Join(vectors, name))
	if err == nil {
		err = json.Unmarshal(text, &value)
	}
	if err != nil {
		t.Fatal(err)
	}
	return value
}

// each runs one subtest for each case of a file.
func each[T any](t *testing.T, name string, run func(*testing.T, T)) {
	cases, names := load[[]T](t, name), load[[]struct{ Name string }](t, name)
	if len(cases) == 0 {
		t.Fatalf("%s has no cases", name)
	}
	for n, one := range cases {
		t.Run(name+"/"+names[n].Name, func(t *testing.T) { run(t, one) })
	}
}

type verdictCase struct {
	Expect  Report
	Options struct {
		App, Network, Domain string
		TrustedKeys          []string `json:"trusted_keys"`
		RequireProof         bool     `json:"require_proof"`
		MaxAge               int64    `json:"max_checkpoint_age_seconds"`
	}
	Gateway             *string
	Evidence, Statement json.RawMessage
	Text                *string `json:"evidence_text"`
}

func (c verdictCase) verifier(gateway Gateway) *Verifier {
	o := c.Options
	return New(Options{o.TrustedKeys, gateway, o.App, o.Network, o.RequireProof, time.Duration(o.MaxAge) * time.Second})
}

func (c verdictCase) expect(t *testing.T, got Report) {
	if got.Verdict != c.Expect.Verdict || got.Code != c.Expect.Code {
		t.Errorf("got %v, want %v", got, c.Expect)
	}
}

func TestEvidence(t *testing.T) {
	held := load[struct {
		Gateways map[string]vectorGateway
		Uploads  map[string]upload
	}](t, "gateways.json")
	files, err := os.ReadDir(filepath.Join(vectors, "evidence"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no evidence: %v", err)
	}
	for _, file := range files {
		each(t, "evidence/"+file.Name(), func(t *testing.T, c verdictCase) {
			var gateway Gateway
			if c.Gateway != nil {
				state := held.Gateways[*c.Gateway]
				state.all = held.Uploads
				gateway = serve(t, state, time.Minute)
			}
			evidence := []byte(or(c.Text, string(c.Evidence)))
			c.expect(t, c.verifier(gateway).Verify(t.Context(), evidence, c.Options.Domain))
		})
	}
}

func TestStatements(t *testing.T) {
	each(t, "statements.json", func(t *testing.T, c verdictCase) { c.expect(t, c.verifier(nil).VerifyStatement(c.Statement)) })
}

func TestNotes(t *testing.T) {
	type head struct {
		Origin string
		Size   int64
		Root   string `json:"root_sha256_hex"`
	}
	type noteCase struct {
		Note        string
		TrustedKeys []string `json:"trusted_keys"`
		Head        *head
	}
	each(t, "notes.json", func(t *testing.T, c noteCase) {
		got, err := OpenNote(c.Note, c.TrustedKeys)
		if (err == nil) != (c.Head != nil) || err == nil && *c.Head != (head{got.Origin, got.Size, hash(got.Root).String()}) {
			t.Errorf("got %v and %v, want %v", got, err, c.Head)
		}
	})
}

type hexBytes []byte

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, text)
	return err
}

func TestEd25519(t *testing.T) {
	type signatureCase struct {
		Key                hexBytes `json:"public_key"`
		Message, Signature hexBytes
		Valid              bool
	}
	each(t, "ed25519.json", func(t *testing.T, c signatureCase) {
		if got := verifyEd25519(c.Key, c.Message, c.Signature); got != c.Valid {
			t.Errorf("got %v, want %v", got, c.Valid)
		}
	})
}

func TestCanonicalJSON(t *testing.T) {
	each(t, "canonical-json.json", func(t *testing.T, c struct{ JSON, Canonical *string }) {
		var got string
		value, err := parseJSON([]byte(*c.JSON))
		if err == nil {
			got, err = canonicalJSON(value)
		}
		if (err == nil) != (c.Canonical != nil) || got != or(c.Canonical, "") {
			t.Errorf("got %q and %v, want %q", got, err, or(c.Canonical, "an error"))
		}
	})
}

// Only ASCII names are taken, so a name may be refused for holding other letters, but never read as another.
func TestDomains(t *testing.T) {
	each(t, "domains.json", func(t *testing.T, c struct{ Input, Domain *string }) {
		got, ok := normalise(*c.Input)
		isASCII := len(*c.Input) == len([]rune(*c.Input))
		if ok && got != or(c.Domain, "") || !ok && isASCII && c.Domain != nil {
			t.Errorf("%q: got %q and %v", *c.Input, got, ok)
		}
	})
}
