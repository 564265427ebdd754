package npz

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/flate"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/npy"
	"github.com/bkifd/bkifd/internal/store"
)

// chunkItems is how many items are decoded at a time.
const chunkItems = 1 << 14

// arrayReader streams a range of a member's items, as float64. That holds every
// index within the limits exactly.
type arrayReader struct {
	array format.NPZArray
	kind  npy.DType
	body  io.ReadCloser // nil if there is nothing to read
	r     io.Reader
	sum   hash.Hash32 // nil unless the range is the whole member
	left  int64       // items not yet decoded
	raw   []byte
	chunk []float64
	ready []float64 // the rest of chunk
}

// openArray starts to read the items [first, end). A deflated member is read whole.
func openArray(ctx context.Context, st format.Opener, obj store.Object, array format.NPZArray, first, end int64) (*arrayReader, error) {
	kind, err := npy.ParseDType(array.DType)
	if err != nil {
		return nil, err
	}
	n, size := min(end-first, chunkItems), int64(kind.Size())
	a := &arrayReader{array: array, kind: kind, left: end - first, raw: make([]byte, n*size), chunk: make([]float64, n)}
	switch {
	case first == end:
		return a, nil
	case !array.Deflated && end-first < count(array):
		a.body, err = st.Open(ctx, obj, array.Offset+array.HeaderBytes+first*size, (end-first)*size)
		a.r = a.body
		return a, err
	}
	if a.body, err = st.Open(ctx, obj, array.Offset, array.Stored); err != nil {
		return nil, err
	}
	if a.r = a.body; array.Deflated {
		a.r = flate.NewReader(bufio.NewReaderSize(a.body, fetchBytes))
	}
	a.sum = crc32.NewIEEE()
	a.r = io.TeeReader(a.r, a.sum)
	if _, err := io.CopyN(io.Discard, a.r, array.HeaderBytes+first*size); err != nil {
		return nil, format.Finish(a.body, a.explain(err))
	}
	return a, nil
}

func (a *arrayReader) explain(err error) error {
	var corrupt flate.CorruptInputError
	if errors.As(err, &corrupt) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return damaged("array %q cannot be read to its end (%w)", a.array.Name, err)
	}
	return err
}

// peek returns the next items, of which there is at least one.
func (a *arrayReader) peek() ([]float64, error) {
	if len(a.ready) > 0 {
		return a.ready, nil
	}
	if a.left == 0 {
		return nil, damaged("array %q is too short", a.array.Name)
	}
	n := int(min(a.left, chunkItems))
	raw := a.raw[:n*a.kind.Size()]
	if _, err := io.ReadFull(a.r, raw); err != nil {
		return nil, a.explain(err)
	}
	a.ready, a.left = a.chunk[:n], a.left-int64(n)
	a.kind.Decode(a.ready, raw)
	return a.ready, nil
}

// read fills dst with the next items.
func (a *arrayReader) read(dst []float64) error {
	for len(dst) > 0 {
		items, err := a.peek()
		if err != nil {
			return err
		}
		n := copy(dst, items)
		dst, a.ready = dst[n:], items[n:]
	}
	return nil
}

func (a *arrayReader) next() (float64, error) {
	items, err := a.peek()
	if err != nil {
		return 0, err
	}
	a.ready = items[1:]
	return items[0], nil
}

// index returns the next item, which must lie in [low, high].
func (a *arrayReader) index(low, high int64) (int64, error) {
	item, err := a.next()
	if err == nil && (item < float64(low) || item > float64(high)) {
		err = fmt.Errorf("array %q holds %.0f where it must be from %d to %d, so it is out of order or does not fit the shape; "+
			"see SciPy's check_format", a.array.Name, item, low, high)
	}
	return int64(item), err
}

// finish ends a read that came to err. After a sound one, it checks the checksum.
func (a *arrayReader) finish(err error) error {
	if a.body == nil {
		return err
	}
	if err == nil && a.sum != nil {
		if _, err = io.Copy(io.Discard, io.LimitReader(a.r, count(a.array)*int64(a.kind.Size()))); err != nil {
			err = a.explain(err)
		} else if a.sum.Sum32() != a.array.CRC {
			err = damaged("array %q fails its checksum", a.array.Name)
		}
	}
	return format.Finish(a.body, err)
}
