package verify

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"
)

type upload struct {
	Owner, Body string
	Tags        []Tag
	Header      map[string]any
	Block       map[string]any
}

// vectorGateway answers as test-vectors/README.md describes.
type vectorGateway struct {
	Uploads []string
	Replies map[string]struct {
		Status int
		Body   string
	}
	Down bool
	all  map[string]upload
}

type members = map[string]any

func (g vectorGateway) search(query io.Reader) any {
	var request struct {
		Variables struct {
			IDs, Owners []string
			Tags        []struct {
				Name   string
				Values []string
			}
			After string
		}
	}
	if json.NewDecoder(query).Decode(&request) != nil {
		return members{"errors": []any{members{"message": "bad query"}}}
	}
	asked, edges := request.Variables, []any{}
	for _, id := range g.Uploads[slices.Index(g.Uploads, asked.After)+1:] {
		u := g.all[id]
		matches := (asked.IDs == nil || slices.Contains(asked.IDs, id)) && (asked.Owners == nil || slices.Contains(asked.Owners, u.Owner))
		for _, tag := range asked.Tags {
			matches = matches && slices.Contains(u.Tags, Tag{tag.Name, tag.Values[0]})
		}
		if matches {
			edges = append(edges, members{"cursor": id, "node": members{"id": id, "owner": members{"address": u.Owner}, "block": u.Block}})
		}
	}
	found := members{"pageInfo": members{"hasNextPage": len(edges) > 2}, "edges": edges[:min(2, len(edges))]}
	return members{"data": members{"transactions": found}}
}

func (g vectorGateway) answer(r *http.Request) (status int, body any) {
	path := r.URL.Path
	for _, key := range []string{path, "*"} {
		if reply, ok := g.Replies[key]; ok {
			return reply.Status, reply.Body
		}
	}
	if path == "/graphql" && r.Method == http.MethodPost {
		return 200, g.search(r.Body)
	}
	for _, id := range g.Uploads {
		switch u := g.all[id]; {
		case path == "/raw/"+id:
			return 200, u.Body
		case u.Header != nil && path == "/tx/"+id:
			return 200, u.Header
		case u.Header != nil && path == "/tx/"+id+"/status" && u.Block == nil:
			return 202, "Pending"
		case u.Header != nil && path == "/tx/"+id+"/status":
			return 200, members{"block_height": u.Block["height"], "block_indep_hash": u.Block["id"], "number_of_confirmations": 50}
		case u.Block != nil && path == "/block/hash/"+u.Block["id"].(string):
			return 200, members{"indep_hash": u.Block["id"], "height": u.Block["height"], "timestamp": u.Block["timestamp"]}
		}
	}
	return 404, "Not Found"
}

func (g vectorGateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if g.Down {
		panic(http.ErrAbortHandler)
	}
	status, body := g.answer(r)
	w.WriteHeader(status)
	if text, ok := body.(string); ok {
		io.WriteString(w, text)
	} else {
		json.NewEncoder(w).Encode(body)
	}
}

func serve(t *testing.T, handler http.Handler, timeout time.Duration) Gateway {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return NewHTTPGateway(server.URL+"/", timeout)
}

func TestHTTPGatewayLimits(t *testing.T) {
	routes := http.NewServeMux()
	sized := func(size int) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { io.WriteString(w, strings.Repeat("x", size)) }
	}
	routes.Handle("/raw/largest", sized(2<<20))
	routes.Handle("/raw/too-large", sized(2<<20+1))
	routes.Handle("/raw/redirected", http.RedirectHandler("/raw/largest", http.StatusFound))
	routes.HandleFunc("/raw/stalled", func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		select {
		case <-r.Context().Done():
		case <-time.After(10 * time.Second):
		}
	})
	patient, hasty := serve(t, routes, time.Minute), serve(t, routes, 100*time.Millisecond)
	if body, err := patient.Body(t.Context(), "largest"); err != nil || len(body) != 2<<20 {
		t.Errorf("largest: got %d bytes and %v", len(body), err)
	}
	for id, gateway := range map[string]Gateway{"too-large": patient, "redirected": patient, "stalled": hasty} {
		if _, err := gateway.Body(t.Context(), id); err == nil || errors.Is(err, ErrNotFound) {
			t.Errorf("%s: got %v, want a failure of the gateway", id, err)
		}
	}
}
