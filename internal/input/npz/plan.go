// Package npz reads .npz files.
package npz

import (
	"bytes"
	"context"
	"errors"

	"github.com/bkifd/bkifd/internal/input/format"
)

// Recognize reports whether a sample starts as a .npz file does.
func Recognize(sample format.Sample) bool { return bytes.HasPrefix(sample.Data, []byte("PK\x03\x04")) }

// Plan decides how to read the job's files.
func Plan(_ context.Context, _ format.Opener, _ []format.Sample, _ format.Options) (*format.Plan, error) {
	return nil, errors.ErrUnsupported
}

// Decode appends the rows of part to out.
func Decode(_ context.Context, _ format.Opener, _ format.Layout, _ format.Part, _ *format.Output) error {
	return errors.ErrUnsupported
}
