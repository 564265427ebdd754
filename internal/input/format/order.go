package format

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Order returns the columns of the model of a sparse format, given every label
// that any shard saw, in any order and with any repeats. For triplets they are
// those labels in natural order; for LIBSVM, every index from the job's base
// (0 if it occurs, otherwise 1) to the largest; for a declared shape, every position.
func (l Layout) Order(seen []string) (columns []string, err error) {
	switch {
	case !l.Sparse():
		return nil, fmt.Errorf("the columns of %s input are fixed, not ordered by label", l.Format)
	case l.Transpose && l.Height > 0:
		return numberedColumns(0, l.Height, len(seen))
	case !l.Transpose && l.Width > 0:
		return numberedColumns(0, l.Width, len(seen))
	case !l.Transpose && l.Format == LIBSVM:
		return indexRange(seen)
	}
	if columns, ok := orderSmall(seen); ok {
		return columns, nil
	}
	columns = slices.Clone(seen)
	slices.SortFunc(columns, compareNatural)
	return slices.Compact(columns), nil
}

// Numbered reports whether Order may add columns that no shard saw. If not, it only sorts.
func (l Layout) Numbered() bool {
	return l.Transpose && l.Height > 0 || !l.Transpose && (l.Width > 0 || l.Format == LIBSVM)
}

// orderSmall sorts labels without comparing them, if all are small integers that leave few gaps.
func orderSmall(seen []string) (columns []string, ok bool) {
	numbers := make([]int32, len(seen))
	if len(seen) == 0 || !parseSmall(numbers, seen) || int(slices.Max(numbers)) > 256*len(seen) {
		return nil, false
	}
	places := make([]int32, slices.Max(numbers)+1) // 1 + where seen has each
	for i, n := range numbers {
		places[n] = int32(i + 1)
	}
	columns = make([]string, 0, len(seen))
	for _, place := range places {
		if place > 0 {
			columns = append(columns, seen[place-1])
		}
	}
	return columns, true
}

func indexRange(seen []string) ([]string, error) {
	base, largest := 1, 0
	for _, label := range seen {
		index, err := strconv.Atoi(label)
		if err != nil || index < 0 || index > MaxColumns {
			return nil, fmt.Errorf("LIBSVM index %s is not between 0 and the limit, %d; renumber the features", label, MaxColumns)
		}
		base, largest = min(base, index), max(largest, index)
	}
	return numberedColumns(base, largest-base+1, len(seen))
}

// compareNatural compares runs of digits by value and all else by byte. Labels
// that differ only in leading zeros are then ordered by their bytes.
func compareNatural(a, b string) int {
	x, y := a, b
	for x != "" && y != "" {
		var order int
		if isDigit(x[0]) && isDigit(y[0]) {
			var m, n string
			m, x = cutNumber(x)
			n, y = cutNumber(y)
			order = cmp.Or(cmp.Compare(len(m), len(n)), strings.Compare(m, n))
		} else {
			order = cmp.Compare(x[0], y[0])
			x, y = x[1:], y[1:]
		}
		if order != 0 {
			return order
		}
	}
	return cmp.Or(cmp.Compare(len(x), len(y)), strings.Compare(a, b))
}

// cutNumber splits off the leading digits of s, less their leading zeros.
func cutNumber(s string) (digits, rest string) {
	start := 0
	for start < len(s) && s[start] == '0' {
		start++
	}
	end := start
	for end < len(s) && isDigit(s[end]) {
		end++
	}
	return s[start:end], s[end:]
}

func isDigit(c byte) bool { return c-'0' <= 9 }
