// Package format holds what package input and the packages of the single
// formats share: the description of a job's input, and the rows read from it.
package format

import "github.com/bkifd/bkifd/internal/store"

// The names of the formats, as --format takes them.
const (
	Triplets = "triplets"
	Dense    = "dense"
	LIBSVM   = "libsvm"
	NPY      = "npy"
	MTX      = "mtx"
	NPZ      = "npz"
	Parquet  = "parquet"
)

// Limits that hold for every format.
const (
	// MaxColumns bounds the width of a matrix.
	MaxColumns = 1 << 25
	// MaxLabelBytes bounds a column's label.
	MaxLabelBytes = 1 << 10
)

// Layout says how to read any object of a job. It is small, whatever the width
// of the matrix.
type Layout struct {
	Format string `json:"format"`
	// Description tells the user what was detected.
	Description string `json:"description"`
	// Width is the number of values in a row of a dense format.
	Width int `json:"width,omitempty"`

	// Transpose swaps the rows and the columns of what the objects hold.
	Transpose bool `json:"transpose,omitempty"`
	// Missing is Options.Missing.
	Missing string `json:"missing,omitempty"`

	TextLayout
	ContainerLayout
}

// Sparse reports whether blocks are in CSR form, with labelled columns.
func (l Layout) Sparse() bool { return l.Format == Triplets || l.Format == LIBSVM }

// Keyed reports whether rows are named by IDs, and so may be scattered.
func (l Layout) Keyed() bool { return l.Format == Triplets }

// Scattered reports whether rows are sure to need a shuffle.
func (l Layout) Scattered() bool { return false }

// Source is one object and what is particular to it.
type Source struct {
	Object store.Object `json:"object"`
	// DataStart is the offset of the data, past any BOM and header.
	DataStart int64 `json:"data_start,omitempty"`
	// DType, Fortran and Rows come from the header of a .npy file.
	DType   string `json:"dtype,omitempty"`
	Fortran bool   `json:"fortran,omitempty"`
	Rows    int64  `json:"rows,omitempty"`

	TextSource
	ContainerSource
}

// Bytes returns the length of the source's data.
func (s Source) Bytes() int64 { return s.Object.Size - s.DataStart }

// Part is the bytes [Start, End) of a source's object. Its format moves both
// ends to row boundaries, so a part may hold no row.
type Part struct {
	Source Source `json:"source"`
	Start  int64  `json:"start"`
	End    int64  `json:"end"`
}

// Shard is the input of one task.
type Shard struct {
	Parts []Part `json:"parts"`
}

// Bytes returns the total length of the shard's parts.
func (s Shard) Bytes() int64 {
	var total int64
	for _, part := range s.Parts {
		total += part.End - part.Start
	}
	return total
}
