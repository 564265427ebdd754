// Package triplets reads lines of row ID, column ID and value, such as ratings.
package triplets

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
)

// roleNames are the header names of the row, column and value fields, as
// normalize leaves them, less any "id" or "index" at the end.
var roleNames = [3][]string{
	{"user", "uid", "customer", "reviewer", "row"},
	{"movie", "item", "iid", "product", "book", "isbn", "asin", "song", "track", "artist", "anime", "business", "col", "column"},
	{"rating", "bookrating", "value", "val", "score", "stars", "count", "plays", "playcount", "weight"},
}

func normalize(name []byte) string {
	return strings.NewReplacer("_", "", "-", "", " ", "", ".", "").Replace(strings.ToLower(string(name)))
}

// roles returns the field that a header names for each role, or -1.
func roles(header [][]byte) [3]int {
	fields := [3]int{-1, -1, -1}
	for i, field := range header {
		name := normalize(field)
		stem := strings.TrimSuffix(strings.TrimSuffix(name, "id"), "index")
		for role, names := range roleNames {
			// Of two values, the one that is called a rating is the one.
			if (fields[role] < 0 || name == "rating") && (slices.Contains(names, name) || slices.Contains(names, stem)) {
				fields[role] = i
			}
		}
	}
	return fields
}

// namedRoles returns the fields of the first header that names all three roles.
func namedRoles(d *text.Delimited) ([3]int, bool) {
	for _, table := range d.Tables {
		if fields := roles(table.Rows[0]); min(fields[0], fields[1], fields[2]) >= 0 {
			return fields, true
		}
	}
	return [3]int{0, 1, 2}, false
}

// Plan reads the samples as triplets: by the header's names if it has known
// ones, and otherwise from the first three fields.
func Plan(d *text.Delimited) (*format.Plan, error) {
	if d.Fields < 3 {
		return nil, fmt.Errorf("%s has %d columns, but triplets need 3: row, column and value, "+
			`separated by commas, tabs, semicolons or "::"`, d.URL, d.Fields)
	}
	fields, _ := namedRoles(d)
	d.SetHeader(func(first [][]byte) bool {
		// A line with a numeric ID is data, even if its value is a typo.
		return text.Classify(first[fields[2]]) == text.Words && !startsWithDigit(first[fields[2]]) &&
			text.Classify(first[fields[0]]) != text.Numeric && text.Classify(first[fields[1]]) != text.Numeric
	})

	layout := d.Layout(format.Triplets, "rating triplets")
	layout.RowField, layout.ColumnField, layout.ValueField = fields[0], fields[1], fields[2]
	name := func(field int) string {
		if d.Header == nil || format.CheckLabel(d.Header[field]) != nil {
			return fmt.Sprintf("field %d", field+1)
		}
		return string(d.Header[field])
	}
	layout.Description += fmt.Sprintf("; row=%s column=%s value=%s", name(fields[0]), name(fields[1]), name(fields[2]))
	return &format.Plan{Layout: layout, MinRowBytes: int64(d.Fields) + 3, Source: d.Source}, nil
}

func startsWithDigit(field []byte) bool { return len(field) > 0 && field[0]-'0' <= 9 }

func isInteger(field []byte) bool {
	return len(field) > 0 && len(bytes.TrimLeft(field, "0123456789")) == 0
}
