package dense

import (
	"fmt"
	"slices"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
)

// choice is the use that a job makes of a table's fields.
type choice struct {
	fields  []int // the matrix's columns
	names   int   // the row names, or -1
	notices []string
}

func choose(d *text.Delimited, opts format.Options) (*choice, error) {
	chosen, err := findAll(d, "--columns", opts.Columns)
	if err != nil {
		return nil, err
	}
	excluded, err := findAll(d, "--exclude", opts.Exclude)
	if err != nil {
		return nil, err
	}
	c, census := &choice{names: -1}, text.Survey(d.Rows, d.Fields)
	index := 0
	switch opts.RowNames {
	case "none":
	case "":
		index = d.IndexFields()
		if (index > 0 || census[0].Text() && distinct(d.Rows)) && !slices.Contains(chosen, 0) && !slices.Contains(excluded, 0) {
			c.names = 0
		}
	default:
		if c.names, err = d.Find("--row-names", opts.RowNames); err != nil {
			return nil, err
		}
		if index = d.IndexFields(); slices.Contains(chosen, c.names) {
			return nil, fmt.Errorf("--row-names and --columns both name %q; take it out of one", opts.RowNames)
		}
	}
	out := make([]bool, d.Fields)
	for _, field := range excluded {
		out[field] = true
	}
	if opts.RowNames != "" && c.names >= 0 {
		out[c.names] = true
	}
	for _, field := range chosen {
		if !out[field] {
			c.fields, out[field] = append(c.fields, field), true
		}
	}
	if len(chosen) == 0 {
		c.detect(d, census, out, index, opts.Missing == format.MissingZero)
	}
	if len(c.fields) == 0 {
		return nil, fmt.Errorf("%s has no numeric column to read, among %d; pass --delimiter if its fields were not split right, "+
			"or --format triplets for pairs of IDs", d.URL, d.Fields)
	}
	return c, nil
}

// detect takes the fields that hold numbers, but for the first index and those out.
func (c *choice) detect(d *text.Delimited, census []text.Census, out []bool, index int, emptyIsZero bool) {
	var worded, empty []string
	for field, column := range census {
		switch {
		case out[field]:
		case field == 0 && index > 0:
			c.notices = append(c.notices, "left out the first column: it has no name, so it is taken to hold row names; --row-names none keeps it")
		case field < index:
			c.notices = append(c.notices, fmt.Sprintf("left out the column %q, an index written by pandas", d.Header[field]))
		case column.Text():
			worded = append(worded, label(d, field))
		case column.Rows > 1 && column.Empty == column.Rows && d.Header != nil && !emptyIsZero:
			empty = append(empty, label(d, field))
		default:
			c.fields = append(c.fields, field)
		}
	}
	if len(worded) > 0 {
		c.notices = append(c.notices, "left out columns that hold text: "+text.List(worded))
	}
	if len(empty) > 0 {
		c.notices = append(c.notices, fmt.Sprintf("left out columns that are empty in the %d rows sampled: %s; --columns can name them",
			len(d.Rows), text.List(empty)))
	}
}

func findAll(d *text.Delimited, flag string, names []string) ([]int, error) {
	fields := make([]int, len(names))
	for i, name := range names {
		var err error
		if fields[i], err = d.Find(flag, name); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

// distinct reports whether no two rows start with the same field.
func distinct(rows []text.Record) bool {
	seen := make(map[string]bool, len(rows))
	for _, row := range rows {
		seen[string(row.Fields[0])] = true
	}
	return len(seen) == len(rows)
}
