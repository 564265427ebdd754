package dense

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
)

// Plan reads the heads as a table: it finds the row names and the numeric columns.
func Plan(d *text.Delimited, opts format.Options) (*text.Plan, error) {
	c, err := choose(d, opts)
	if err != nil {
		return nil, err
	}
	plan := &text.Plan{}
	plan.Layout, plan.Notices = d.Layout(format.Dense, "dense table", c.fields), slices.Concat(d.Notices, c.notices)
	if err := refuseTotal(d, plan.Layout, c.fields); err != nil {
		return nil, err
	}
	for _, field := range c.fields {
		name := label(d, field)
		if err := format.CheckLabel([]byte(name)); err != nil {
			return nil, fmt.Errorf("%s: the header, column %d: %w", d.URL, field+1, err)
		}
		plan.Columns = append(plan.Columns, name)
	}
	if renamed := makeUnique(plan.Columns); len(renamed) > 0 {
		plan.Notices = append(plan.Notices, "renamed columns whose names repeat: "+text.List(renamed))
	}
	width, wanted := len(c.fields), c.fields
	plan.Layout.Shape, plan.Layout.Width, plan.Layout.Names = format.Table, width, c.names >= 0
	plan.Layout.Description += fmt.Sprintf("; %d numeric columns", width)
	plan.MinRowBytes = int64(width + 1)
	if c.names >= 0 {
		wanted = append(slices.Clone(wanted), c.names)
	}
	plan.Describe = func(h *text.Head) (format.Source, error) {
		source, fields, err := d.Source(h, wanted, len(opts.Columns) == 0)
		if err != nil {
			return source, err
		}
		if source.Text.SetTaken(fields[:width]); c.names >= 0 {
			source.Text.NameField = fields[width]
		}
		return source, nil
	}
	return plan, nil
}

func label(d *text.Delimited, field int) string {
	if d.Header == nil || d.Header[field] == "" {
		return strconv.Itoa(field)
	}
	return d.Header[field]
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
			renamed = append(renamed, names[i])
		}
	}
	return renamed
}
