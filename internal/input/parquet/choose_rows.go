package parquet

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/bkifd/bkifd/internal/input/format"
)

// pandasIndex starts the name of an index that had none.
const pandasIndex = "__index_level_"

// idName matches id, user_id and userId, but not acid.
var idName = regexp.MustCompile(`(^|[_ .-])(?i:id|name|key|barcode)$|[a-z](Id|ID)$`)

// chooseRows reads each row of the file as a row of the matrix.
func (c *choice) chooseRows(ctx context.Context) error {
	index := c.file.indexColumns()
	candidates, err := c.candidates()
	if err == nil {
		err = c.chooseNames(index)
	}
	if err != nil {
		return err
	}
	explicit := len(c.opts.Columns) > 0
	candidates = filter(candidates, func(f field) bool { return c.names == nil || f.name != c.names.name })
	c.data = filter(candidates, func(f field) bool { return f.class == lists || f.class == vectors })
	if len(c.data) > 1 {
		return fmt.Errorf("several columns hold vectors: %s; choose one with --columns", list(c.data))
	}
	if len(c.data) == 0 {
		c.data = filter(candidates, func(f field) bool { return f.class == numbers && (explicit || !slices.Contains(index, f.name)) })
	}
	for _, f := range c.data {
		c.used[f.name] = false
	}
	left := filter(candidates, func(f field) bool { _, used := c.used[f.name]; return !used })
	switch {
	case explicit && len(left) > 0:
		return fmt.Errorf("--columns takes columns of numbers or one column of vectors, so it cannot include %s", list(left))
	case len(c.data) == 0:
		return fmt.Errorf("no column of numbers or of vectors is left to read, among %s; flatten or cast the columns", list(c.file.fields))
	case len(left) > 0:
		c.notices = append(c.notices, fmt.Sprintf("Columns left out: %s. --columns chooses others.", list(left)))
	}
	if c.data[0].class == numbers {
		err = c.layOutTable()
	} else {
		err = c.layOutVectors(ctx)
	}
	if c.layout.Names = c.names != nil; c.layout.Names {
		c.layout.Description += "; rows named by " + c.names.name
	}
	return err
}

// candidates applies --columns and --exclude.
func (c *choice) candidates() ([]field, error) {
	named := [2]map[string]bool{{}, {}}
	for i, names := range [2][]string{c.opts.Columns, c.opts.Exclude} {
		for _, name := range names {
			f, err := c.find([2]string{"--columns", "--exclude"}[i], name)
			if err != nil {
				return nil, err
			}
			named[i][f.name] = true
		}
	}
	return filter(c.file.fields, func(f field) bool { return (len(named[0]) == 0 || named[0][f.name]) && !named[1][f.name] }), nil
}

// chooseNames takes --row-names, or else pandas' index, or else a column of text
// that comes first or is called an ID.
func (c *choice) chooseNames(index []string) error {
	if c.opts.RowNames == none {
		return nil
	}
	if c.opts.RowNames != "" {
		f, err := c.find("--row-names", c.opts.RowNames)
		if err != nil {
			return err
		}
		c.names = &f
		return c.useAsID(f, "--row-names")
	}
	free := filter(c.file.fields, func(f field) bool {
		return c.file.canIdentify(f) && !slices.Contains(c.opts.Columns, f.name) && !slices.Contains(c.opts.Exclude, f.name)
	})
	found := slices.Concat(
		filter(free, func(f field) bool { return slices.Contains(index, f.name) }),
		filter(free, func(f field) bool { return f.class == text && idName.MatchString(f.name) }),
		filter(free, func(f field) bool { return f.class == text && f.name == c.file.fields[0].name }))
	if len(found) > 0 {
		c.names, c.used[found[0].name] = &found[0], true
	}
	return nil
}

// indexColumns names the columns that were the index of a pandas data frame.
func (f *file) indexColumns() (names []string) {
	for _, property := range f.properties {
		var pandas struct {
			Index []any `json:"index_columns"`
		}
		if property.Key != "pandas" || json.Unmarshal([]byte(property.Value), &pandas) != nil {
			continue
		}
		for _, level := range pandas.Index {
			if name, stored := level.(string); stored {
				names = append(names, name)
			}
		}
	}
	for _, field := range f.fields {
		if strings.HasPrefix(field.name, pandasIndex) {
			names = append(names, field.name)
		}
	}
	return names
}

func (c *choice) layOutTable() error {
	for _, f := range c.data {
		if err := format.CheckLabel([]byte(f.name)); err != nil {
			return err
		}
		c.labels = append(c.labels, strings.Clone(f.name)) // or it would keep the footer alive
	}
	c.layout.Reading, c.layout.Shape, c.layout.Width = format.ReadTable, format.Table, len(c.data)
	c.layout.Description = fmt.Sprintf("Parquet table; %d columns", len(c.data))
	return nil
}

func (c *choice) layOutVectors(ctx context.Context) (err error) {
	f := c.data[0]
	if c.file.rows() == 0 {
		return fmt.Errorf("the first inputs have no rows of data, so the length of %q is unknown; leave empty files out", f.name)
	}
	if c.layout.Width, err = c.file.vectorLength(ctx, f); err != nil {
		return err
	}
	c.layout.Description = fmt.Sprintf("Parquet, %s in %s; %d columns", f.class, f.name, c.layout.Width)
	if f.class == lists {
		c.layout.Reading, c.layout.Shape, c.labels = format.ReadList, format.Table, format.Numbered(0, c.layout.Width)
		return nil
	}
	c.layout.Reading, c.layout.Shape = format.ReadSpark, format.Rows
	if c.names != nil {
		if c.opts.RowNames != "" {
			return fmt.Errorf("--row-names does not apply to the Spark vectors in %q; convert them with vector_to_array", f.name)
		}
		delete(c.used, c.names.name)
		c.names = nil
	}
	return nil
}
