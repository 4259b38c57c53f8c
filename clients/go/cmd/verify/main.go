// Command verify checks one file of evidence. It exits with 0 if that is valid, 1 if invalid, and otherwise 2.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"time"

	"akaeon-registry/verify"
)

func main() {
	var options verify.Options
	flag.Func("key", "a pinned public key in base64 (required; may be repeated)", func(key string) error {
		options.TrustedKeys = append(options.TrustedKeys, key)
		return nil
	})
	flag.StringVar(&options.Network, "network", "arweave", "the network that the evidence must be of")
	flag.BoolVar(&options.RequireProof, "require-proof", false, "refuse a reply that has no proof")
	gateway := flag.String("gateway", "", "the URL of an Arweave gateway")
	domain := flag.String("domain", "", "the name that was asked about")
	flag.Parse()
	if flag.NArg() != 1 || options.TrustedKeys == nil {
		fmt.Fprintln(os.Stderr, "usage: verify --key BASE64 [flags] FILE")
		flag.PrintDefaults()
		os.Exit(2)
	}
	if *gateway != "" {
		options.Gateway = verify.NewHTTPGateway(*gateway, 30*time.Second)
	}

	evidence, err := os.ReadFile(flag.Arg(0))
	exitOn(err)
	report := verify.New(options).Verify(context.Background(), evidence, *domain)
	exitOn(json.NewEncoder(os.Stdout).Encode(report))
	os.Exit(map[verify.Verdict]int{verify.Valid: 0, verify.Invalid: 1, verify.Undetermined: 2}[report.Verdict])
}

func exitOn(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
}
