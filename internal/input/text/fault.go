package text

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/store"
)

// Fault is bad input whose line is known only by its offset. Lines are counted
// when a fault occurs, so good input never pays for it.
type Fault struct {
	offset int64
	field  int // from 1; 0 if the whole line is at fault
	cause  error
}

func (f *Fault) Error() string { return f.cause.Error() }

// InField blames the field of a line with the given index.
func InField(index int, cause error) error { return &Fault{field: index + 1, cause: cause} }

// At blames the line that starts at offset.
func At(offset int64, cause error) error {
	fault, ok := errors.AsType[*Fault](cause)
	if !ok {
		fault = &Fault{cause: cause}
	}
	fault.offset = offset
	return fault
}

func (f *Fault) locate(ctx context.Context, st format.Opener, layout format.Layout, obj store.Object) error {
	var newlines newlineCounter
	if f.offset > 0 {
		err := format.ReadRange(ctx, st, obj, 0, f.offset, func(r io.Reader) error {
			_, err := io.Copy(&newlines, r)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: the line at byte %d: %w (and counting lines failed: %w)", obj.URL, f.offset, f.cause, err)
		}
	}
	place := fmt.Sprintf("line %d", newlines+1)
	if f.field > 0 {
		place += fmt.Sprintf(", column %d%s", f.field, fieldName(ctx, st, layout, f.field-1))
	}
	return fmt.Errorf("%s: %s: %w", obj.URL, place, f.cause)
}

type newlineCounter int64

func (c *newlineCounter) Write(p []byte) (int, error) {
	*c += newlineCounter(bytes.Count(p, []byte{'\n'}))
	return len(p), nil
}

// fieldName returns ` ("name")` from the job's header. It is empty if there is
// none to be had: the column's number still places the fault.
func fieldName(ctx context.Context, st format.Opener, layout format.Layout, index int) string {
	if layout.Header == nil {
		return ""
	}
	sample, err := ReadSample(ctx, st, *layout.Header, 4<<10)
	if err != nil {
		return ""
	}
	table, err := ParseTable(sample, layout.Separator, 1)
	if err != nil || len(table.Rows) == 0 || index >= len(table.Rows[0]) {
		return ""
	}
	return " (" + Quote(table.Rows[0][index]) + ")"
}
