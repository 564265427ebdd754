package dense

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
)

// Plan reads the samples as a table: it finds the header and the numeric columns.
func Plan(d *text.Delimited) (*format.Plan, error) {
	body := survey(d)
	d.SetHeader(body.isHeader)
	plan := &format.Plan{Layout: d.Layout(format.Dense, "dense table"), Source: d.Source}
	layout := &plan.Layout
	if notice := body.headerNotice(d); notice != "" {
		plan.Notices = append(plan.Notices, notice)
	}

	var leftOut []string
	isText := body.textColumns(d)
	for field := range d.Fields {
		name := strconv.Itoa(field)
		if d.Header != nil && len(d.Header[field]) > 0 {
			name = string(d.Header[field])
		}
		switch {
		case field == 0 && d.Header != nil && len(d.Header[0]) == 0:
			layout.Skip = append(layout.Skip, field)
			plan.Notices = append(plan.Notices, "left out the first column: it has no name, so it is taken to hold row names")
		case isText[field]:
			layout.Skip = append(layout.Skip, field)
			leftOut = append(leftOut, text.Quote([]byte(name)))
		default:
			if err := format.CheckLabel([]byte(name)); err != nil {
				return nil, fmt.Errorf("%s: the header, column %d: %w", layout.Header.URL, field+1, err)
			}
			plan.Columns = append(plan.Columns, name)
		}
	}
	if len(plan.Columns) == 0 {
		return nil, fmt.Errorf("%s has no numeric column; fields must be separated by commas, tabs or semicolons, not by spaces", d.URL)
	}
	if len(leftOut) > 0 {
		plan.Notices = append(plan.Notices, "left out columns that hold text: "+list(leftOut))
	}
	if renamed := makeUnique(plan.Columns); len(renamed) > 0 {
		plan.Notices = append(plan.Notices, "renamed columns whose names repeat: "+list(renamed))
	}
	layout.Width = len(plan.Columns)
	layout.Description += fmt.Sprintf("; %d numeric columns", layout.Width)
	plan.MinRowBytes = int64(layout.Width + d.Fields)
	return plan, nil
}

// makeUnique renames repeats as name.1, name.2, … and returns the new names.
func makeUnique(names []string) (renamed []string) {
	taken := make(map[string]bool, len(names))
	for _, name := range names {
		taken[name] = true
	}
	suffix := make(map[string]int)
	for i, name := range names {
		n, repeated := suffix[name]
		for repeated && taken[names[i]] {
			n++
			names[i] = name + "." + strconv.Itoa(n)
		}
		if suffix[name] = n; repeated {
			taken[names[i]] = true
			renamed = append(renamed, strconv.Quote(names[i]))
		}
	}
	return renamed
}

func list(names []string) string {
	const limit = 10
	if len(names) > limit {
		names = append(slices.Clone(names[:limit]), fmt.Sprintf("and %d more", len(names)-limit))
	}
	return strings.Join(names, ", ")
}
