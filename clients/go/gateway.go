package verify

import (
	"context"
	"errors"
	"iter"
)

// Gateway reads Arweave. Its word on blocks and on searches is believed, so choose it yourself.
// Any error but ErrNotFound makes a check undetermined.
type Gateway interface {
	// Body returns the data of a transaction or data item.
	Body(ctx context.Context, txID string) ([]byte, error)
	// Header returns the signed fields of a layer-1 transaction.
	Header(ctx context.Context, txID string) (Header, error)
	// Block returns the block that holds a layer-1 transaction.
	Block(ctx context.Context, txID string) (Block, error)
	// Search yields the matching transactions and data items, earliest block first. An error ends it.
	Search(ctx context.Context, filter Filter) iter.Seq2[Indexed, error]
}

// ErrNotFound is a Gateway's answer for a transaction that it does not know or that is still pending.
var ErrNotFound = errors.New("the gateway does not have the transaction")

// Header is a format 2 transaction without its data, each field as a gateway spells it. Its tags are in base64url.
type Header struct {
	LastTx, Owner, Target, Quantity, Reward, DataSize, DataRoot, Signature string
	Tags                                                                   []Tag
}

// Tag helps to find an upload. Anyone can copy one, so it proves nothing.
type Tag struct{ Name, Value string }

// Block is a mined block. Time is in seconds since 1970.
type Block struct {
	Hash         string
	Height, Time int64
}

func (b Block) minedAt() timestamp { return timestamp(b.Time) }

// Filter matches the uploads that have one of the IDs, one of the Owners and all of the Tags. Nil matches any.
type Filter struct {
	IDs, Owners []string
	Tags        []Tag
}

// Indexed is a result of a search. Block is nil while the upload is pending.
type Indexed struct {
	ID, Owner string
	Block     *Block
}

// noGateway stands in for the gateway of a verifier that has none.
type noGateway struct{}

var errNoGateway = errors.New("no gateway was given")

func (noGateway) Body(context.Context, string) ([]byte, error)   { return nil, errNoGateway }
func (noGateway) Header(context.Context, string) (Header, error) { return Header{}, errNoGateway }
func (noGateway) Block(context.Context, string) (Block, error)   { return Block{}, errNoGateway }
func (noGateway) Search(context.Context, Filter) iter.Seq2[Indexed, error] {
	return func(yield func(Indexed, error) bool) { yield(Indexed{}, errNoGateway) }
}
