package triplets

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
)

// MaxRun bounds the consecutive lines with one row ID, which are held at once.
const MaxRun = 1 << 24

var errEmptyID = errors.New("the ID is empty; fill it in or remove the line")

// Decode appends to out one row for each run of consecutive lines with one row
// ID. A run belongs to the part in which the line before it starts, not counting
// blank lines; an object's first run belongs to its first part. So a reader
// skips the run that it starts in, and needs nothing from before its part.
func Decode(ctx context.Context, st format.Opener, layout format.Layout, part format.Part, out *format.Output) error {
	d := decoder{
		layout: layout, out: out, splitter: text.NewSplitter(layout.Separator), shape: newShape(layout),
		end: part.End, flushed: part.Start, skipping: part.Start > part.Source.DataStart,
	}
	if err := text.Chunks(ctx, st, layout, part, d.chunk); err != nil {
		return err
	}
	d.endRun()
	return nil
}

type decoder struct {
	layout   format.Layout
	out      *format.Output
	splitter *text.Splitter
	shape    shape
	end      int64 // of the part
	flushed  int64 // where the block began

	id       []byte // of the current run; empty between runs
	runStart int    // where its entries begin in the block
	skipping bool   // it belongs to an earlier part
	previous int64  // where its latest line starts
}

func (d *decoder) chunk(chunk []byte, offset int64) error {
	for i := 0; i < len(chunk); {
		if d.shape.prefixLen > 0 {
			if next, last := d.shape.extendRun(chunk, i, d.out); next > i {
				i, d.previous = next, offset+int64(last)
				if err := d.checkRun(); err != nil || i == len(chunk) {
					return err
				}
			}
			// In unsorted input nearly every line starts a run.
			if id := d.shape.integerID(chunk, i); id != nil && !bytes.Equal(id, d.id) {
				if err := d.startRun(id, offset+int64(i)); err != nil {
					return err
				}
				continue
			}
		}
		line, size := text.CutLine(chunk[i:])
		if err := d.line(line, offset+int64(i)); err != nil {
			return err
		}
		i += size
	}
	return nil
}

// line takes a line of any form.
func (d *decoder) line(line []byte, offset int64) error {
	if d.skipping && offset >= d.end && (len(d.id) == 0 || d.previous >= d.end) {
		return text.ErrStop // no run can follow a line of this part
	}
	if d.splitter.Blank(line) {
		return nil
	}
	fields, err := d.splitter.SplitExactly(line, d.layout.Fields)
	if err != nil {
		return text.At(offset, err)
	}
	id := fields[d.layout.RowField]
	if len(id) == 0 {
		return text.At(offset, text.InField(d.layout.RowField, errEmptyID))
	}
	if !bytes.Equal(id, d.id) {
		if err := d.startRun(id, offset); err != nil {
			return err
		}
	}
	d.previous = offset
	if d.skipping {
		return nil
	}
	if err := d.add(fields); err != nil {
		return text.At(offset, err)
	}
	return d.checkRun()
}

func (d *decoder) startRun(id []byte, offset int64) error {
	if len(d.id) > 0 {
		d.endRun()
		d.skipping = false
		if d.previous >= d.end {
			return text.ErrStop
		}
	}
	if offset-d.flushed >= format.BlockBytes {
		d.flushed = offset
		if err := d.out.Flush(offset); err != nil {
			return err
		}
	}
	d.id, d.runStart = append(d.id, id...), len(d.out.Block.Index)
	if !d.skipping {
		d.shape.setID(id)
	}
	return nil
}

func (d *decoder) endRun() {
	if len(d.id) > 0 && !d.skipping {
		d.out.Block.EndKeyedRow(d.id)
	}
	d.id = d.id[:0]
}

func (d *decoder) add(fields [][]byte) error {
	label, field := fields[d.layout.ColumnField], fields[d.layout.ValueField]
	if len(label) == 0 {
		return text.InField(d.layout.ColumnField, errEmptyID)
	}
	value, ok := text.Number(field)
	if !ok {
		return text.InField(d.layout.ValueField, text.NotNumber(field))
	}
	index, err := d.out.Labels.Index(label)
	if err != nil {
		return text.InField(d.layout.ColumnField, err)
	}
	block := &d.out.Block
	block.Index, block.Value = append(block.Index, index), append(block.Value, value)
	return nil
}

func (d *decoder) checkRun() error {
	if len(d.out.Block.Index)-d.runStart <= MaxRun {
		return nil
	}
	return text.At(d.previous, fmt.Errorf("row %s goes on for more lines than the limit, %d; "+
		"check that the row ID is the right column", text.Quote(d.id), MaxRun))
}
