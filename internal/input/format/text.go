package format

import "github.com/bkifd/bkifd/internal/store"

// TextLayout is the part of a Layout that only text has.
type TextLayout struct {
	// Separator and Fields are the shape of every line of delimited text.
	Separator string `json:"separator,omitempty"`
	Fields    int    `json:"fields,omitempty"`
	// Skip lists, ascending, the fields of dense text that are left out.
	Skip []int `json:"skip,omitempty"`
	// RowField, ColumnField and ValueField place a triplet in its line.
	RowField    int `json:"row_field,omitempty"`
	ColumnField int `json:"column_field,omitempty"`
	ValueField  int `json:"value_field,omitempty"`
	// Header is the object whose first line names the fields, if any does.
	// Names are read from it only for error messages.
	Header *store.Object `json:"header,omitempty"`
}

// TextSource is the part of a Source that only text has.
type TextSource struct{}
