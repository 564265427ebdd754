package frame

import (
	"bytes"
	"encoding/json"
	"strings"
	"unicode/utf8"
)

// Labels is a list of strings that is quick to read from JSON. A wide matrix has many.
type Labels []string

// UnmarshalJSON cuts a compact list without escapes from one string, and leaves any other to package json.
func (l *Labels) UnmarshalJSON(data []byte) error {
	if bytes.IndexByte(data, '\\') >= 0 || !utf8.Valid(data) || !bytes.HasPrefix(data, []byte(`["`)) {
		return json.Unmarshal(data, (*[]string)(l))
	}
	labels := make(Labels, 0, bytes.Count(data, []byte(`"`))/2)
	for rest, more := string(data[2:]), true; more; {
		var label string
		label, rest, _ = strings.Cut(rest, `"`)
		if rest, more = strings.CutPrefix(rest, `,"`); !more && rest != "]" {
			return json.Unmarshal(data, (*[]string)(l))
		}
		labels = append(labels, label)
	}
	*l = labels
	return nil
}
