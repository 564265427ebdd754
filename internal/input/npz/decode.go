package npz

import (
	"context"
	"fmt"
	"strconv"

	"github.com/bkifd/bkifd/internal/input/format"
)

// blockValues keeps a block at about format.BlockBytes.
const blockValues = format.BlockBytes / 8

type decoder struct {
	st     format.Opener
	layout format.Layout
	part   format.Part
	matrix *format.NPZSource
	out    *format.Output
	opened []*arrayReader
	id     []byte
	// done of total steps have been taken, in any unit.
	done, total int64
}

// Decode appends to out the share of a matrix that part stands for: the same
// fraction of its rows, columns or entries as part is of the archive.
func Decode(ctx context.Context, st format.Opener, layout format.Layout, part format.Part, out *format.Output) (err error) {
	d := &decoder{st: st, layout: layout, part: part, matrix: part.Source.NPZ, out: out}
	switch d.matrix.Storage {
	case dense:
		err = d.dense(ctx)
	case csr, bsr:
		err = d.byRows(ctx)
	case csc:
		err = d.byColumns(ctx)
	case coo:
		err = d.byCells(ctx)
	case dia:
		err = d.byDiagonals(ctx)
	default:
		err = fmt.Errorf("the plan has the unknown storage %q", d.matrix.Storage)
	}
	if err = d.finish(err); err != nil {
		return format.InObject(part.Source.Object.URL, err)
	}
	return nil
}

// share returns the part's range of n things.
func (d *decoder) share(n int64) (first, end int64) {
	size := d.part.Source.Object.Size
	return format.Scale(n, d.part.Start, size), format.Scale(n, d.part.End, size)
}

// open reads the items [first, end) of array i, until finish.
func (d *decoder) open(ctx context.Context, i int, first, end int64) (*arrayReader, error) {
	a, err := openArray(ctx, d.st, d.part.Source.Object, d.matrix.Arrays[i], first, end)
	if err == nil {
		d.opened = append(d.opened, a)
	}
	return a, err
}

func (d *decoder) finish(err error) error {
	for _, a := range d.opened {
		err = a.finish(err)
	}
	d.opened = nil
	return err
}

func (d *decoder) flushIfFull() error {
	if b := &d.out.Block; len(b.Dense)+len(b.Value)+b.Rows < blockValues {
		return nil
	}
	return d.out.Flush(d.part.Start + format.Scale(d.part.End-d.part.Start, min(d.done, d.total), max(d.total, 1)))
}

// screen applies --missing to a value that is not usable. It reports whether the
// value is to be dropped, and not taken for 0.
func (d *decoder) screen(row, column int64, value float64) (drop bool, err error) {
	if err := format.Refuse(value, d.layout.Missing); err != nil {
		return false, fmt.Errorf("row %d, column %d (counting from 0): %w", row, column, err)
	}
	if d.layout.Missing == format.MissingZero {
		d.out.Counts.Add(format.ZeroedValues, 1)
	}
	return d.layout.Missing == format.MissingDrop, nil
}

// add appends an entry to the current sparse row, unless it is 0 or missing.
func (d *decoder) add(row, column int64, value float64) error {
	if !format.Usable(value) {
		drop, err := d.screen(row, column, value)
		if drop {
			d.out.Counts.Add(format.DroppedEntries, 1)
		}
		return err
	}
	if value == 0 {
		return nil
	}
	index, err := d.out.Labels.PositionIndex(int(column))
	b := &d.out.Block
	b.Index, b.Value = append(b.Index, index), append(b.Value, value)
	return err
}

func (d *decoder) endRow(row int64) error {
	if d.layout.Keyed() {
		d.id = strconv.AppendInt(d.id[:0], d.part.Source.FirstRow+row, 10)
		d.out.Block.EndKeyedRow(d.id)
	} else {
		d.out.Block.EndSparseRow()
	}
	return d.flushIfFull()
}
