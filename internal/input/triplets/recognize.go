package triplets

import (
	"fmt"
	"slices"
	"strings"

	"github.com/bkifd/bkifd/internal/input/text"
)

// longSample is how many lines it takes before repeating IDs mean anything.
const longSample = 20

// Recognize reports whether delimited text is triplets and not a dense table. If
// it could well be either, that is an error.
func Recognize(d *text.Delimited) (bool, error) {
	index := d.IndexFields()
	width, header := d.Fields-index, d.Header[index:]
	if width < 2 {
		return false, nil
	}
	if fields := roles(header); d.Separator == text.DoubleColon ||
		IsHeader(header) && (fields[valueRole] >= 0 || len(spareFields(d, nil)) == 2) {
		return true, nil
	}
	rows := make([][][]byte, len(d.Rows))
	for i, row := range d.Rows {
		rows[i] = row.Fields[index:d.Fields]
	}
	stamped := width == 4 && len(rows) > 0 && every(rows, func(row [][]byte) bool {
		return text.IsInteger(row[0]) && text.IsInteger(row[1]) && isTimestamp(row[3])
	})
	if stamped && header == nil && d.Separator == "\t" {
		return true, nil
	}

	var reason string
	switch {
	case header != nil && namesTwoIDs(header):
		reason = "its header seems to name two IDs"
	case stamped:
		reason = "its lines look like two IDs, a value and a timestamp"
	case width <= 4 && repeatingIDs(rows, header != nil):
		reason = "its first two columns look like IDs"
	default:
		return false, nil
	}
	return false, fmt.Errorf("%s could be triplets (row, column, value) or a dense table of %d columns: %s; "+
		"say which with --format triplets or --format dense", d.URL, width, reason)
}

func namesTwoIDs(header []string) bool {
	isID := func(name string) bool { return strings.HasSuffix(normalize(name), "id") }
	return IsHeader(header) || len(header) <= 4 && isID(header[0]) && isID(header[1])
}

// isTimestamp accepts Unix times since 1973, in seconds or milliseconds.
func isTimestamp(field []byte) bool {
	return text.IsInteger(field) && slices.Contains([]int{9, 10, 12, 13}, len(field))
}

// repeatingIDs reports whether the first two fields look like the coordinates of
// cells: each repeats, but the pairs seldom do. Under a header that names no
// IDs, integers are taken to be measurements.
func repeatingIDs(rows [][][]byte, headed bool) bool {
	worded := 0
	for field := range 2 {
		if every(rows, func(row [][]byte) bool { return text.IsInteger(row[field]) }) {
			continue
		}
		// IDs such as ISBNs mix words with integers, but never have fractions.
		if !every(rows, func(row [][]byte) bool {
			return text.IsInteger(row[field]) || text.Classify(row[field]) != text.Numeric
		}) ||
			every(rows, func(row [][]byte) bool { return text.Classify(row[field]) != text.Words }) {
			return false
		}
		worded++
	}
	if worded == 2 && len(rows[0]) <= 3 {
		return true // as a table it would have one column at most
	}
	if len(rows) < longSample || headed && worded < 2 {
		return false
	}
	firsts, seconds, pairs := map[string]bool{}, map[string]bool{}, map[[2]string]bool{}
	for _, row := range rows {
		pair := [2]string{string(row[0]), string(row[1])}
		firsts[pair[0]], seconds[pair[1]], pairs[pair] = true, true, true
	}
	return 2*len(pairs) > len(rows) && 100*min(len(firsts), len(seconds)) <= 99*len(rows)
}

func every(rows [][][]byte, holds func(row [][]byte) bool) bool {
	for _, row := range rows {
		if !holds(row) {
			return false
		}
	}
	return true
}
