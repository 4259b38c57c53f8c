package verify

// Reads parsed JSON into types. Struct tags will not do: they ignore the case of keys and take null for absent.

import (
	"encoding/hex"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

func whole(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?s:` + pattern + `)$`) }

var (
	nonEmpty   = whole(`.+`)
	ulid       = whole(`[0-7][0-9A-HJKMNP-TV-Z]{25}`)
	hexHash    = whole(`[0-9a-f]{64}`)
	domainName = whole(`[a-z0-9_-]+(\.[a-z0-9_-]+)+`)
	base64Text = whole(`[A-Za-z0-9+/]*={0,2}`)
	base64URL  = whole(`[A-Za-z0-9_-]*`)
	arweaveID  = whole(`[A-Za-z0-9_-]{43}`)
	blockHash  = whole(`[A-Za-z0-9_-]{43,64}`)
	keyVersion = whole(`v[1-9][0-9]{0,5}`)
	// The last character leaves the spare bits zero, so that one value has one spelling.
	publicKey      = whole(`[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=`)
	signatureBytes = whole(`[A-Za-z0-9+/]{85}[AQgw]==`)
)

const maxNameLength = 253

// timestamp is a whole second since 1970.
type timestamp int64

func (t timestamp) String() string { return time.Unix(int64(t), 0).UTC().Format(time.RFC3339) }

// field is one value of a document. A read that fails returns a zero value, and the first such problem is kept.
type field struct {
	value   any
	path    string
	problem *error
}

func read[T any](value any, reader func(field) T) (T, error) {
	var problem error
	result := reader(field{value, "$", &problem})
	return result, problem
}

func readJSON[T any](text []byte, reader func(field) T) (result T, err error) {
	value, err := parseJSON(text)
	if err != nil {
		return result, err
	}
	return read(value, reader)
}

func (f field) require(ok bool, expected string) {
	if !ok && *f.problem == nil {
		*f.problem = fmt.Errorf("%s: expected %s", f.path, expected)
	}
}

func as[T any](f field, expected string) T {
	value, ok := f.value.(T)
	f.require(ok, expected)
	return value
}

func (f field) text() string      { return as[string](f, "a string") }
func (f field) flag() bool        { return as[bool](f, "true or false") }
func (f field) count() int64      { return f.between(0, maxInteger) }
func (f field) positive() int64   { return f.between(1, maxInteger) }
func (f field) id() string        { return f.match(ulid) }
func (f field) arweaveID() string { return f.match(arweaveID) }

func (f field) between(least, most int64) int64 {
	n := as[float64](f, "a number")
	f.require(isInteger(n) && int64(n) >= least && int64(n) <= most, fmt.Sprintf("an integer from %d to %d", least, most))
	return int64(n)
}

func (f field) match(pattern *regexp.Regexp) string {
	f.require(pattern.MatchString(f.text()), "a match of "+pattern.String())
	return f.text()
}

func (f field) oneOf(choices ...string) string {
	f.require(slices.Contains(choices, f.text()), strings.Join(choices, " or "))
	return f.text()
}

func (f field) domain() string {
	f.require(len(f.text()) <= maxNameLength, "a shorter name")
	return f.match(domainName)
}

func (f field) hash() (h hash) {
	decoded, _ := hex.DecodeString(f.match(hexHash)) // The pattern has reported any error.
	copy(h[:], decoded)
	return h
}

func (f field) time() timestamp {
	parsed, err := time.Parse(time.RFC3339, f.text())
	t := timestamp(parsed.Unix())
	f.require(err == nil && t.String() == f.text(), "a UTC time such as 2026-05-11T14:23:00Z")
	return t
}

func list[T any](f field, reader func(field) T) []T { return listOf(f, 0, maxInteger, reader) }

func listOf[T any](f field, least, most int64, reader func(field) T) []T {
	values := as[[]any](f, "a list")
	f.require(int64(len(values)) >= least && int64(len(values)) <= most, fmt.Sprintf("%d to %d items", least, most))
	items := make([]T, len(values))
	for n, value := range values {
		items[n] = reader(field{value, f.path + "." + strconv.Itoa(n), f.problem})
	}
	return items
}

// object is a field with members, which remembers those that nobody has read.
type object struct {
	field
	members, unread map[string]any
}

func (f field) object() object {
	members := as[map[string]any](f, "an object")
	return object{f, members, maps.Clone(members)}
}

func (o object) has(key string) bool {
	_, present := o.members[key]
	return present
}

func (o object) get(key string) field {
	delete(o.unread, key)
	f := field{o.members[key], o.path + "." + key, o.problem}
	f.require(o.has(key), "a value")
	return f
}

// closed refuses the members that were not read. What is signed never gains a field.
func (o object) closed() {
	for key := range o.unread {
		o.require(false, fmt.Sprintf("no field %.80q", key))
	}
}

// canonical is the object in canonical JSON, without the given members.
func (o object) canonical(without ...string) []byte {
	members := maps.Clone(o.members)
	for _, key := range without {
		delete(members, key)
	}
	text, err := canonicalJSON(members)
	o.require(err == nil, "no numbers but integers")
	return []byte(text)
}

func optional[T any](o object, key string, reader func(field) T) *T {
	if !o.has(key) {
		return nil
	}
	value := reader(o.get(key))
	return &value
}

func nullable[T any](f field, reader func(field) T) *T {
	if f.value == nil {
		return nil
	}
	value := reader(f)
	return &value
}

// or is the value of an optional field, or the fallback if it is absent.
func or[T any](value *T, fallback T) T {
	if value == nil {
		return fallback
	}
	return *value
}
