package text

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/store"
)

// Delimited is the first samples of a job, read as lines of separated fields.
type Delimited struct {
	Separator string
	Fields    int
	// URL names the first object, for messages.
	URL    string
	Tables []Table

	// Header holds the names of the fields, once SetHeader has found some.
	Header       [][]byte
	headerObject *store.Object
	isHeader     func(first [][]byte) bool
	samples      []format.Sample
}

// ParseDelimited splits samples, none of them blank, as the first one suggests.
func ParseDelimited(samples []format.Sample) (*Delimited, error) {
	d := &Delimited{Separator: GuessSeparator(samples[0]), URL: samples[0].Object.URL, samples: samples}
	for _, sample := range samples {
		table, err := d.parse(sample, math.MaxInt)
		if err != nil {
			return nil, err
		}
		d.Fields = len(table.Rows[0])
		d.Tables = append(d.Tables, table)
	}
	return d, nil
}

// parse splits a sample, which must have the shape of the job's first.
func (d *Delimited) parse(sample format.Sample, limit int) (Table, error) {
	table, err := ParseTable(sample, d.Separator, limit)
	if d.Fields == 0 || len(table.Rows) == 0 || len(table.Rows[0]) == d.Fields {
		return table, err
	}
	if separator := GuessSeparator(sample); separator != d.Separator && len(table.Rows[0]) == 1 {
		return table, fmt.Errorf("%s is not %s as %s is; all inputs of a job must have one format",
			sample.Object.URL, SeparatorName(d.Separator), d.URL)
	}
	return table, fmt.Errorf("%s has %d columns, but %s has %d; all inputs of a job must have one format and the same columns",
		sample.Object.URL, len(table.Rows[0]), d.URL, d.Fields)
}

// SetHeader takes the first of the tables' first lines that isHeader accepts as
// the job's header. Any object may then start with that header, or with data.
func (d *Delimited) SetHeader(isHeader func(first [][]byte) bool) {
	d.isHeader = isHeader
	for i, table := range d.Tables {
		if isHeader(table.Rows[0]) {
			object := d.samples[i].Object
			d.Header, d.headerObject = table.Rows[0], &object
			return
		}
	}
}

// Layout returns the part of a layout that all delimited formats share, with a
// description that starts with what.
func (d *Delimited) Layout(name, what string) format.Layout {
	header := "header"
	if d.Header == nil {
		header = "no header"
	}
	return format.Layout{
		Format: name, Description: fmt.Sprintf("%s, %s, %s", what, SeparatorName(d.Separator), header),
		TextLayout: format.TextLayout{Separator: d.Separator, Fields: d.Fields, Header: d.headerObject},
	}
}

// Source finds where an object's data starts. SetHeader must have been called.
func (d *Delimited) Source(sample format.Sample) (format.Source, error) {
	source := format.Source{Object: sample.Object, DataStart: Start(sample)}
	table, err := d.parse(sample, 1)
	if err != nil || len(table.Rows) == 0 {
		return source, err
	}
	first := table.Rows[0]
	switch {
	case slices.EqualFunc(first, d.Header, bytes.Equal):
		source.DataStart = table.First.End
	case !d.isHeader(first):
	case d.Header == nil:
		return source, fmt.Errorf("%s has a header, but %s has none; give the first file the header too", sample.Object.URL, d.URL)
	default:
		i := 0
		for bytes.Equal(first[i], d.Header[i]) {
			i++
		}
		return source, fmt.Errorf("%s: line %d: the header has %s in column %d, but that of %s has %s; "+
			"all inputs of a job must have the same columns in the same order",
			sample.Object.URL, table.First.Number, Quote(first[i]), i+1, d.headerObject.URL, Quote(d.Header[i]))
	}
	return source, nil
}
