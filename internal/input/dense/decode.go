// Package dense reads tables of delimited text, one matrix row to a line.
package dense

import (
	"context"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
)

// Decode appends to out the rows whose lines start in part.
func Decode(ctx context.Context, st format.Opener, layout format.Layout, part format.Part, out *format.Output) error {
	d := decoder{layout: layout, block: &out.Block, splitter: text.NewSplitter(layout.Separator)}
	return text.Lines(ctx, st, layout, part, out, d.line)
}

type decoder struct {
	layout   format.Layout
	block    *format.Block
	splitter *text.Splitter
}

func (d *decoder) line(line []byte) error {
	if d.splitter.Blank(line) {
		return nil
	}
	if !d.bareNumbers(line) {
		if err := d.anyFields(line); err != nil {
			return err
		}
	}
	d.block.Rows++
	return nil
}

// bareNumbers takes, in one pass, a line that has nothing but numbers and
// separators. It leaves the block as it was if the line has anything else.
func (d *decoder) bareNumbers(line []byte) bool {
	if len(d.layout.Skip) > 0 || len(d.layout.Separator) != 1 {
		return false
	}
	values, separator := d.block.Dense, d.layout.Separator[0]
	for left := d.layout.Width; left > 0; left-- {
		value, n := text.ScanNumber(line)
		if n == 0 {
			return false
		}
		values = append(values, value)
		if n == len(line) && left == 1 {
			d.block.Dense = values
			return true
		}
		if n == len(line) || line[n] != separator {
			return false
		}
		line = line[n+1:]
	}
	return false
}

func (d *decoder) anyFields(line []byte) error {
	fields, err := d.splitter.SplitExactly(line, d.layout.Fields)
	if err != nil {
		return err
	}
	skip := d.layout.Skip
	for i, field := range fields {
		if len(skip) > 0 && skip[0] == i {
			skip = skip[1:]
			continue
		}
		value, ok := text.Number(field)
		if !ok {
			return text.InField(i, text.NotNumber(field))
		}
		d.block.Dense = append(d.block.Dense, value)
	}
	return nil
}
