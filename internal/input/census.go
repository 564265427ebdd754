package input

import (
	"bytes"
	"context"
	"io"
	"strconv"
	"sync"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/store"
)

// censusLimit bounds the IDs and labels that a census remembers. Past it the
// bounds stay true but grow loose.
const censusLimit = 1 << 19

// census bounds the shape of the matrix by decoding the samples.
type census struct {
	plan *format.Plan

	mu     sync.Mutex
	rows   int64 // besides those in ids
	ids    map[string]bool
	labels map[string]bool
}

func newCensus(plan *format.Plan) *census {
	return &census{plan: plan, ids: map[string]bool{}, labels: map[string]bool{}}
}

func (c *census) add(ctx context.Context, st store.Store, source Source, sample []byte) error {
	rows := source.Rows
	out := &format.Output{Deliver: c.addBlock}
	if c.plan.MinRowBytes > 0 && source.Bytes() > 0 {
		// The last line may lack its newline.
		rows = (source.Object.Size - int64(len(sample)) + 1) / c.plan.MinRowBytes
		source.Object.Size = int64(len(sample))
		part := Part{Source: source, Start: source.DataStart, End: source.Object.Size}
		layout := c.plan.Layout
		if err := codecs[layout.Format].decode(ctx, cached{st, source.Object.URL, sample}, layout, part, out); err != nil {
			return err
		}
		if err := out.Flush(part.End); err != nil {
			return err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rows += rows
	for _, label := range out.Labels.List() {
		if len(c.labels) < censusLimit {
			c.labels[label] = true
		}
	}
	return nil
}

func (c *census) addBlock(block *Block, _ int64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range block.Rows {
		if c.plan.Layout.Keyed() && len(c.ids) < censusLimit {
			c.ids[string(block.ID(i))] = true
		} else {
			c.rows++
		}
	}
	return nil
}

func (c *census) totals() (rowLimit int64, widthHint int) {
	widthHint = max(c.plan.Layout.Width, len(c.labels))
	if c.plan.Layout.Format == format.LIBSVM {
		for label := range c.labels {
			index, _ := strconv.Atoi(label) // the decoder has checked it
			if c.labels["0"] {
				index++
			}
			widthHint = max(widthHint, index)
		}
	}
	return c.rows + int64(len(c.ids)), widthHint
}

// cached serves the reads that a sample covers, and passes on the rest.
type cached struct {
	store  store.Store
	url    string
	sample []byte
}

func (c cached) Open(ctx context.Context, obj store.Object, offset, length int64) (io.ReadCloser, error) {
	if obj.URL != c.url || length < 0 || offset+length > int64(len(c.sample)) {
		return c.store.Open(ctx, obj, offset, length)
	}
	return io.NopCloser(bytes.NewReader(c.sample[offset : offset+length])), nil
}
