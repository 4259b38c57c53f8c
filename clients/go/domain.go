package verify

import (
	"strings"
	"unicode"
)

var (
	askedName = whole(`[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})+`)
	ipAddress = whole(`.*\.([0-9]+|0x[0-9a-f]*)`)
)

// normalise takes an ASCII name in any case, with surrounding space and one trailing dot.
func normalise(input string) (name string, ok bool) {
	name = strings.TrimSuffix(strings.TrimSpace(input), ".")
	// Lowering first would turn some other letters into ASCII, and so answer for a name that nobody asked about.
	if strings.ContainsFunc(name, func(char rune) bool { return char > unicode.MaxASCII }) {
		return "", false
	}
	name = strings.ToLower(name)
	return name, len(name) <= maxNameLength && askedName.MatchString(name) && !ipAddress.MatchString(name)
}

// selfAndAncestors are the names that could hold an opt-out for this one. A top-level label never can.
func selfAndAncestors(name string) (names []string) {
	for strings.Contains(name, ".") {
		names = append(names, name)
		_, name, _ = strings.Cut(name, ".")
	}
	return names
}
