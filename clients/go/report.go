package verify

import (
	"errors"
	"fmt"
)

// Verdict is the result of a check. Only Valid may be relied on.
type Verdict string

const (
	Valid   Verdict = "valid"
	Invalid Verdict = "invalid"
	// Undetermined means that something could not be checked, as when the gateway is down.
	Undetermined Verdict = "undetermined"
)

// Code says why a verdict is not Valid.
type Code string

// The codes of Invalid.
const (
	Malformed          Code = "MALFORMED"
	BadSignature       Code = "BAD_SIGNATURE"
	UntrustedKey       Code = "UNTRUSTED_KEY"
	KeyOutsideWindow   Code = "KEY_OUTSIDE_WINDOW"
	MessageMismatch    Code = "MESSAGE_MISMATCH"
	LeafMismatch       Code = "LEAF_MISMATCH"
	BadInclusionProof  Code = "BAD_INCLUSION_PROOF"
	BatchMismatch      Code = "BATCH_MISMATCH"
	TreeSizeMismatch   Code = "TREE_SIZE_MISMATCH"
	WrongApp           Code = "WRONG_APP"
	WrongNetwork       Code = "WRONG_NETWORK"
	DomainNotCovered   Code = "DOMAIN_NOT_COVERED"
	BodyMismatch       Code = "BODY_MISMATCH"
	ForeignWallet      Code = "FOREIGN_WALLET"
	BlockMismatch      Code = "BLOCK_MISMATCH"
	StatusMismatch     Code = "STATUS_MISMATCH"
	MissingAttestation Code = "MISSING_ATTESTATION"
	MissingProof       Code = "MISSING_PROOF"
	BadCheckpoint      Code = "BAD_CHECKPOINT"
	BadIndexProof      Code = "BAD_INDEX_PROOF"
	IncompleteAnswer   Code = "INCOMPLETE_ANSWER"
	ForkedLog          Code = "FORKED_LOG"
	OmittedBatch       Code = "OMITTED_BATCH"
)

// The codes of Undetermined.
const (
	GatewayUnavailable Code = "GATEWAY_UNAVAILABLE"
	AnchorNotFound     Code = "ANCHOR_NOT_FOUND"
	BlockMoved         Code = "BLOCK_MOVED"
	CatalogNotFound    Code = "CATALOG_NOT_FOUND"
	KeyCompromised     Code = "KEY_COMPROMISED"
	NewKeyMustBePinned Code = "NEW_KEY_MUST_BE_PINNED"
	AnchorPending      Code = "ANCHOR_PENDING"
	RegistryDegraded   Code = "REGISTRY_DEGRADED"
	StaleCheckpoint    Code = "STALE_CHECKPOINT"
)

// Report is a verdict and, unless that is Valid, the check that decided it.
type Report struct {
	Verdict Verdict `json:"verdict"`
	Code    Code    `json:"code,omitempty"`
	Detail  string  `json:"detail,omitempty"`
}

// finding is the error of a check that does not pass. Any other error comes from the gateway.
type finding Report

func (f *finding) Error() string { return f.Detail }

func invalid(code Code, format string, args ...any) error {
	return &finding{Invalid, code, fmt.Sprintf(format, args...)}
}

func undetermined(code Code, format string, args ...any) error {
	return &finding{Undetermined, code, fmt.Sprintf(format, args...)}
}

func reportOf(err error) Report {
	var f *finding
	switch {
	case err == nil:
		return Report{Verdict: Valid}
	case errors.As(err, &f):
		return Report(*f)
	default:
		return Report{Undetermined, GatewayUnavailable, err.Error()}
	}
}

// worst picks the first invalid result, whatever else could not be checked, or else the first undetermined one.
func worst(results ...error) (first error) {
	for _, err := range results {
		if reportOf(err).Verdict == Invalid {
			return err
		}
		if first == nil {
			first = err
		}
	}
	return first
}
