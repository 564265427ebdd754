package job

import (
	"context"
	"io"

	"github.com/bkifd/bkifd/internal/store"
)

// Outcome is a computed result that is not yet published.
type Outcome struct {
	Summary *Summary
	store   store.Store
	// outputs are the URLs that write fills, in order.
	outputs []string
	write   func(ctx context.Context, w io.Writer) error
	// sidecar is the one among outputs, if any, that writeSidecar fills instead.
	sidecar      string
	writeSidecar func(ctx context.Context, w io.Writer) error
}

// Publish writes the job's output, and after that its --latest copy. Each appears
// whole or not at all. If confirm is not nil, it is called at the last moment
// before each, and may forbid it.
func (o *Outcome) Publish(ctx context.Context, confirm func() error) error {
	var written []store.Writer
	defer func() {
		for _, out := range written {
			out.Abort()
		}
	}()
	for _, url := range o.outputs {
		out, err := o.store.Create(ctx, url)
		if err != nil {
			return err
		}
		written = append(written, out)
		if url == o.sidecar {
			// It waits for its array, so that a failure leaves no new IDs beside old scores.
			if err := o.writeSidecar(ctx, out); err != nil {
				return err
			}
			continue
		}
		if err = o.write(ctx, out); err == nil && confirm != nil {
			err = confirm()
		}
		if err != nil {
			return err
		}
		for ; len(written) > 0; written = written[1:] {
			if err := written[0].Commit(); err != nil {
				return err
			}
		}
	}
	return nil
}

// copySection writes a section of a result to w.
func copySection(ctx context.Context, from stored, section string, w io.Writer) error {
	return from.Section(ctx, section, func(r io.Reader) error {
		_, err := io.CopyBuffer(struct{ io.Writer }{w}, r, make([]byte, 1<<20))
		return err
	})
}
