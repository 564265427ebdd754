package npy

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/bkifd/bkifd/internal/input/format"
)

// Choose applies --columns and --exclude to an array of the given width. It returns
// the value of Layout.Keep, and the labels of the columns that are left.
func Choose(width int, opts format.Options) (keep []format.Span, labels []string, err error) {
	if len(opts.Columns)+len(opts.Exclude) == 0 {
		return nil, format.Numbered(0, width), nil
	}
	chosen, err := mark("--columns", opts.Columns, width)
	if err != nil {
		return nil, nil, err
	}
	excluded, err := mark("--exclude", opts.Exclude, width)
	if err != nil {
		return nil, nil, err
	}
	for j := range width {
		if excluded[j] || len(opts.Columns) > 0 && !chosen[j] {
			continue
		}
		if len(keep) == 0 || keep[len(keep)-1].End != j {
			keep = append(keep, format.Span{Start: j})
		}
		keep[len(keep)-1].End = j + 1
		labels = append(labels, strconv.Itoa(j))
	}
	if keep == nil {
		return nil, nil, errors.New("--exclude leaves no column")
	}
	return keep, labels, nil
}

// mark reads positions such as "3" and "5-8", which count from 1.
func mark(flag string, items []string, width int) ([]bool, error) {
	marked := make([]bool, width)
	for _, item := range items {
		from, to, isRange := strings.Cut(strings.TrimSpace(item), "-")
		if !isRange {
			to = from
		}
		first, errFirst := strconv.Atoi(from)
		last, errLast := strconv.Atoi(to)
		if errFirst != nil || errLast != nil || first < 1 || first > last || last > width {
			return nil, fmt.Errorf("%s %q: an array's columns have no names; give positions or ranges from 1 to %d", flag, item, width)
		}
		for j := first - 1; j < last; j++ {
			marked[j] = true
		}
	}
	return marked, nil
}
