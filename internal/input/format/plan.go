package format

import (
	"context"
	"io"

	"github.com/bkifd/bkifd/internal/store"
)

// Opener is the part of a store that reading needs.
type Opener interface {
	Open(ctx context.Context, obj store.Object, offset, length int64) (io.ReadCloser, error)
}

// Sample is the beginning of an object. A sample of text ends with a whole line.
type Sample struct {
	Object store.Object
	Data   []byte
}

// Plan is a format's reading of the first samples of a job.
type Plan struct {
	Layout  Layout
	Columns []string
	Notices []string
	// MinRowBytes is the least that a row of text takes, with its newline.
	MinRowBytes int64
	// Source checks any object of the job against the layout and describes it.
	// It is safe for concurrent use.
	Source func(Sample) (Source, error)
}
