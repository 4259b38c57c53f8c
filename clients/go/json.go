package verify

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	maxDepth   = 32
	maxInteger = 1<<53 - 1
)

// Matches every escape, so that an escaped backslash starts none. The group is half of a surrogate pair on its own.
var escapes = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f])|\\.`)

// parseJSON refuses what encoding/json would quietly repair or choose between: bad Unicode and repeated keys.
func parseJSON(text []byte) (any, error) {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	if !utf8.Valid(text) {
		return nil, errors.New("the text is not UTF-8")
	}
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		return nil, fmt.Errorf("malformed JSON: %w", err)
	}
	if slices.ContainsFunc(escapes.FindAllSubmatch(text, -1), func(match [][]byte) bool { return match[1] != nil }) {
		return nil, errors.New("a string holds a lone surrogate")
	}
	return parseValue(json.NewDecoder(bytes.NewReader(text)), 0)
}

func parseValue(tokens *json.Decoder, depth int) (any, error) {
	token, err := tokens.Token()
	if _, opens := token.(json.Delim); !opens {
		return token, err
	}
	if depth == maxDepth {
		return nil, fmt.Errorf("the JSON is nested deeper than %d levels", maxDepth)
	}
	items := []any{}
	for tokens.More() {
		item, err := parseValue(tokens, depth+1)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	if _, err := tokens.Token(); err != nil || token == json.Delim('[') {
		return items, err
	}
	members := map[string]any{}
	for pair := range slices.Chunk(items, 2) {
		key := pair[0].(string)
		if _, repeated := members[key]; repeated {
			return nil, fmt.Errorf("the key %.80q appears twice in one object", key)
		}
		members[key] = pair[1]
	}
	return members, nil
}

func isInteger(n float64) bool { return n == math.Trunc(n) && math.Abs(n) <= maxInteger }

// canonicalJSON is RFC 8785 for what the registry signs, which has no numbers but integers.
func canonicalJSON(value any) (string, error) {
	var parts []string
	switch value := value.(type) {
	case string:
		return quote(value), nil
	case bool:
		return strconv.FormatBool(value), nil
	case float64:
		if !isInteger(value) {
			return "", fmt.Errorf("%v is not an integer below 2^53", value)
		}
		return strconv.FormatInt(int64(value), 10), nil
	case []any:
		for _, item := range value {
			text, err := canonicalJSON(item)
			if err != nil {
				return "", err
			}
			parts = append(parts, text)
		}
		return "[" + strings.Join(parts, ",") + "]", nil
	case map[string]any:
		for _, key := range slices.SortedFunc(maps.Keys(value), compareUTF16) {
			text, err := canonicalJSON(value[key])
			if err != nil {
				return "", err
			}
			parts = append(parts, quote(key)+":"+text)
		}
		return "{" + strings.Join(parts, ",") + "}", nil
	default:
		return "null", nil
	}
}

func compareUTF16(a, b string) int {
	return slices.Compare(utf16.Encode([]rune(a)), utf16.Encode([]rune(b)))
}

// quote escapes less than encoding/json can be told to: U+2028 and U+2029 stay as they are.
func quote(text string) string {
	quoted := []byte{'"'}
	for _, char := range []byte(text) {
		if short := strings.IndexByte("\b\t\n\f\r\"\\", char); short >= 0 {
			quoted = append(quoted, '\\', `btnfr"\`[short])
		} else if char < ' ' {
			quoted = fmt.Appendf(quoted, `\u%04x`, char)
		} else {
			quoted = append(quoted, char)
		}
	}
	return string(append(quoted, '"'))
}
