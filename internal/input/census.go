package input

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"iter"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/stream"
	"github.com/bkifd/bkifd/internal/store"
)

// censusLimit bounds the IDs and labels that a census remembers. Past it the
// bounds stay true but grow loose.
const censusLimit = 1 << 19

// census bounds the shape of the matrix, from what sources declare and by decoding
// the samples of text.
type census struct {
	plan *planner

	mu      sync.Mutex
	rows    int64 // declared or seen, besides those in ids
	unseen  int64 // at most this many more
	partial bool  // some rows or labels were not seen
	ids     map[string]bool
	labels  format.Dictionary
}

func newCensus(plan *planner) *census {
	return &census{plan: plan, ids: map[string]bool{}}
}

func (c *census) add(ctx context.Context, st format.Opener, source Source, sample format.Sample) error {
	// The samples take turns with one dictionary, since making one costs more than decoding a sample.
	c.mu.Lock()
	defer c.mu.Unlock()
	var decoded, unseen int64
	out, full := &format.Output{Deliver: c.addBlock}, len(c.labels.List()) >= censusLimit
	if !full {
		out.Labels = c.labels
		defer func() { c.labels = out.Labels }()
	}
	if c.plan.MinRowBytes > 0 && source.Bytes() > 0 {
		var err error
		if decoded, err = c.decode(ctx, st, source, sample, out); err != nil {
			return err
		}
		// The last line may lack its newline.
		if rest := stream.Limit(sample) - decoded; rest > 0 {
			unseen = (rest + 1) / c.plan.MinRowBytes
		}
	}
	c.rows += source.Rows
	c.unseen = min(c.unseen+unseen, math.MaxInt64/4)
	c.partial = c.partial || source.Bytes() > 0 && (decoded == 0 || !sample.Whole) || full
	return nil
}

// decode reads the whole lines of a sample as if they were all of the object, and
// returns their length.
func (c *census) decode(ctx context.Context, st format.Opener, source Source, sample format.Sample, out *format.Output) (int64, error) {
	data := sample.Data
	if !sample.Whole {
		data = data[:bytes.LastIndexByte(data, '\n')+1]
		if bytes.HasSuffix(sample.Data[:min(len(data)+1, len(sample.Data))], []byte("\n\x00")) {
			data = sample.Data[:len(data)+1] // the rest of a newline in UTF-16
		}
	}
	source.Compression, source.Object.Size = "", int64(len(data))
	if source.Bytes() <= 0 {
		return int64(len(data)), nil
	}
	err := c.plan.codec.decode(ctx, cached{st, source.Object.URL, data}, c.plan.Layout, source.All(), out)
	if err != nil && !sample.Whole && (bytes.ContainsAny(data, "\"\x00") || len(data) == 0) {
		// The sample may end inside a quoted field or a character. A true fault
		// will be met again.
		return 0, ctx.Err()
	}
	if err != nil {
		return 0, err
	}
	return int64(len(data)), out.Flush(0)
}

func (c *census) addBlock(block *Block, _ int64) error {
	for i := range block.Rows {
		switch {
		case !c.plan.Layout.Keyed():
			c.rows++
		case len(c.ids) < censusLimit:
			c.ids[string(block.ID(i))] = true
		default:
			c.unseen++
		}
	}
	return nil
}

// leastRows is a lower bound on the rows, but for any that --missing drops.
func (c *census) leastRows() int64 {
	if c.plan.Layout.Keyed() && c.plan.Layout.Width == 0 {
		return int64(len(c.ids)) // a source's Rows are triplets here
	}
	return c.rows
}

func (c *census) totals() (rowLimit int64, widthHint int) {
	labels := c.labels.List()
	widthHint = max(c.plan.Layout.Width, len(labels))
	if c.plan.Layout.Format == format.LIBSVM {
		if widthHint = largestIndex(slices.Values(labels)); slices.Contains(labels, "0") {
			widthHint++
		}
	}
	return cmp.Or(c.plan.RowLimit, c.rows+c.unseen+int64(len(c.ids))), cmp.Or(c.plan.WidthHint, widthHint)
}

// largestIndex returns the largest of some LIBSVM labels, or 0.
func largestIndex(labels iter.Seq[string]) (largest int) {
	for label := range labels {
		index, _ := strconv.Atoi(label) // the decoder has checked it
		largest = max(largest, index)
	}
	return largest
}

// cached serves the reads that a sample covers, and passes on the rest.
type cached struct {
	store  format.Opener
	url    string
	sample []byte
}

func (c cached) Open(ctx context.Context, obj store.Object, offset, length int64) (io.ReadCloser, error) {
	if obj.URL != c.url || length < 0 || offset+length > int64(len(c.sample)) {
		return c.store.Open(ctx, obj, offset, length)
	}
	return io.NopCloser(bytes.NewReader(c.sample[offset : offset+length])), nil
}
