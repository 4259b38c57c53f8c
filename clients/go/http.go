package verify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"strings"
	"time"
)

const (
	maxReplyBytes = 2 << 20
	maxPages      = 10_000
	maxUnixTime   = 253_402_300_799
	searchQuery   = `query($ids: [ID!], $owners: [String!], $tags: [TagFilter!], $after: String) {
  transactions(ids: $ids, owners: $owners, tags: $tags, after: $after, first: 100, sort: HEIGHT_ASC) {
    pageInfo { hasNextPage }
    edges { cursor node { id owner { address } block { id height timestamp } } }
  }
}`
)

var (
	winston  = whole(`[0-9]{1,30}`)
	dataSize = whole(`[0-9]{1,20}`)
)

type httpGateway struct {
	url    string
	client http.Client
}

// NewHTTPGateway reads the gateway at url. Each request has the time-out, 2 MiB for its reply, and no redirects.
func NewHTTPGateway(url string, timeout time.Duration) Gateway {
	noRedirects := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &httpGateway{strings.TrimRight(url, "/"), http.Client{Timeout: timeout, CheckRedirect: noRedirects}}
}

// fetch is a GET, or with a query a POST.
func (g *httpGateway) fetch(ctx context.Context, path string, query []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, g.url+path, bytes.NewReader(query))
	if err != nil {
		return nil, err
	}
	if query != nil {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := g.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	isAboutTransaction := strings.HasPrefix(path, "/raw/") || strings.HasPrefix(path, "/tx/")
	switch status := response.StatusCode; {
	case err != nil:
		return nil, fmt.Errorf("the gateway's answer to %s broke off: %w", path, err)
	case len(body) > maxReplyBytes:
		return nil, fmt.Errorf("the gateway's answer to %s is too large", path)
	case status == http.StatusOK:
		return body, nil
	case isAboutTransaction && (status == http.StatusAccepted || status == http.StatusNotFound):
		return nil, ErrNotFound
	default:
		return nil, fmt.Errorf("the gateway answered %s with %d", path, status)
	}
}

func fetchAs[T any](ctx context.Context, g *httpGateway, path string, query []byte, reader func(field) T) (result T, err error) {
	body, err := g.fetch(ctx, path, query)
	if err != nil {
		return result, err
	}
	if result, err = readJSON(body, reader); err != nil {
		err = fmt.Errorf("the gateway's answer to %s makes no sense (%w)", path, err)
	}
	return result, err
}

func (g *httpGateway) Body(ctx context.Context, txID string) ([]byte, error) {
	return g.fetch(ctx, "/raw/"+txID, nil)
}

func (g *httpGateway) Header(ctx context.Context, txID string) (Header, error) {
	return fetchAs(ctx, g, "/tx/"+txID, nil, func(f field) Header {
		o := f.object()
		o.get("format").between(2, 2)
		o.get("id").arweaveID()
		return Header{
			LastTx:    o.get("last_tx").match(base64URL),
			Owner:     o.get("owner").match(base64URL),
			Target:    o.get("target").match(base64URL),
			Quantity:  o.get("quantity").match(winston),
			Reward:    o.get("reward").match(winston),
			DataSize:  o.get("data_size").match(dataSize),
			DataRoot:  o.get("data_root").match(base64URL),
			Signature: o.get("signature").match(base64URL),
			Tags: listOf(o.get("tags"), 0, 128, func(f field) Tag {
				return Tag{f.object().get("name").match(base64URL), f.object().get("value").match(base64URL)}
			}),
		}
	})
}

func blockReader(hashKey string) func(field) Block {
	return func(f field) Block {
		o := f.object()
		return Block{o.get(hashKey).match(blockHash), o.get("height").count(), o.get("timestamp").between(0, maxUnixTime)}
	}
}

func (g *httpGateway) Block(ctx context.Context, txID string) (Block, error) {
	status, err := fetchAs(ctx, g, "/tx/"+txID+"/status", nil, func(f field) Block {
		o := f.object()
		o.get("number_of_confirmations").count()
		return Block{Hash: o.get("block_indep_hash").match(blockHash), Height: o.get("block_height").count()}
	})
	if err != nil {
		return Block{}, err
	}
	block, err := fetchAs(ctx, g, "/block/hash/"+status.Hash, nil, blockReader("indep_hash"))
	if err == nil && (block.Hash != status.Hash || block.Height != status.Height) {
		err = fmt.Errorf("the gateway contradicts itself about the block of %s", txID)
	}
	return block, err
}

type page struct {
	results []Indexed
	cursor  string
	hasNext bool
}

func readPage(f field) (p page) {
	o := f.object()
	if o.members["errors"] != nil {
		listOf(o.get("errors"), 0, 0, field.object)
	}
	found := o.get("data").object().get("transactions").object()
	p.hasNext = found.get("pageInfo").object().get("hasNextPage").flag()
	for _, edge := range list(found.get("edges"), field.object) {
		node := edge.get("node").object()
		result := Indexed{ID: node.get("id").arweaveID(), Owner: node.get("owner").object().get("address").text()}
		if node.has("block") {
			result.Block = nullable(node.get("block"), blockReader("id"))
		}
		p.results, p.cursor = append(p.results, result), edge.get("cursor").text()
	}
	return p
}

func (g *httpGateway) Search(ctx context.Context, filter Filter) iter.Seq2[Indexed, error] {
	type tagFilter struct {
		Name   string   `json:"name"`
		Values []string `json:"values"`
	}
	type variables struct {
		IDs    []string    `json:"ids,omitempty"`
		Owners []string    `json:"owners,omitempty"`
		Tags   []tagFilter `json:"tags,omitempty"`
		After  string      `json:"after,omitempty"`
	}
	return func(yield func(Indexed, error) bool) {
		asked := variables{IDs: filter.IDs, Owners: filter.Owners}
		for _, tag := range filter.Tags {
			asked.Tags = append(asked.Tags, tagFilter{tag.Name, []string{tag.Value}})
		}
		for range maxPages {
			query, _ := json.Marshal(map[string]any{"query": searchQuery, "variables": asked}) // Strings always encode.
			page, err := fetchAs(ctx, g, "/graphql", query, readPage)
			if err != nil {
				yield(Indexed{}, err)
				return
			}
			for _, result := range page.results {
				if !yield(result, nil) {
					return
				}
			}
			if !page.hasNext {
				return
			}
			if len(page.results) == 0 || page.cursor == asked.After {
				break
			}
			asked.After = page.cursor
		}
		yield(Indexed{}, errors.New("the gateway's search results do not end"))
	}
}
