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
}

// Publish writes the job's output, and after that its --latest copy. Each appears
// whole or not at all. If confirm is not nil, it is called at the last moment
// before each, and may forbid it.
func (o *Outcome) Publish(ctx context.Context, confirm func() error) error {
	for _, url := range o.outputs {
		if err := o.publishTo(ctx, url, confirm); err != nil {
			return err
		}
	}
	return nil
}

func (o *Outcome) publishTo(ctx context.Context, url string, confirm func() error) error {
	out, err := o.store.Create(ctx, url)
	if err != nil {
		return err
	}
	defer out.Abort()
	if err = o.write(ctx, out); err == nil && confirm != nil {
		err = confirm()
	}
	if err != nil {
		return err
	}
	return out.Commit()
}

// copySection writes a section of a result to w.
func copySection(ctx context.Context, from stored, section string, w io.Writer) error {
	return from.Section(ctx, section, func(r io.Reader) error {
		_, err := io.CopyBuffer(struct{ io.Writer }{w}, r, make([]byte, 1<<20))
		return err
	})
}
