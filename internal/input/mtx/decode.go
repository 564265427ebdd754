package mtx

import (
	"context"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
)

// blockItems is the entries or rows that make a block.
const blockItems = format.BlockBytes / 16

var fortranExponent = strings.NewReplacer("D", "e", "d", "e")

// Decode appends to out the entries on the lines that start in part, and an empty
// piece of each row in the part's share, so that rows without entries count.
func Decode(ctx context.Context, st format.Opener, layout format.Layout, part format.Part, out *format.Output) error {
	d := newDecoder(layout, part, out)
	if err := d.readEntries(ctx, st); err != nil {
		return err
	}
	out.Counts.Add(entriesTally+part.Source.Object.URL, d.entries)
	for row, end := part.Share(part.Source.Rows); row < end; row++ {
		d.open = row
		if err := d.endRow(); err != nil {
			return err
		}
	}
	return nil
}

type decoder struct {
	lines
	format.Market
	layout format.Layout
	out    *format.Output

	entries     int64
	open        int64 // the row being appended to, or -1
	row, column int64 // of an array's next value
	digits      []byte
}

func newDecoder(layout format.Layout, part format.Part, out *format.Output) *decoder {
	d := &decoder{lines: lines{part: part}, Market: part.Source.Market, layout: layout, out: out, open: -1}
	d.row = d.topOfColumn()
	return d
}

func (d *decoder) readEntries(ctx context.Context, st format.Opener) error {
	visit := d.coordinateLine
	if d.Array {
		visit = d.arrayLine
	}
	if err := d.each(ctx, st, visit); err != nil {
		return err
	}
	if d.part.End-d.part.Start == d.part.Source.Bytes() {
		if err := checkCount(d.part.Source, d.entries); err != nil {
			return err
		}
	}
	return d.endRow()
}

func (d *decoder) coordinateLine(line []byte) error {
	word, line := cutWord(line)
	if len(word) == 0 {
		return nil
	}
	row, err := parseIndex(word, "row", d.part.Source.Rows)
	if err != nil {
		return err
	}
	word, line = cutWord(line)
	column, err := parseIndex(word, "column", int64(d.layout.Width))
	if err != nil {
		return err
	}
	value := 1.0
	if !d.Pattern {
		word, line = cutWord(line)
		if value, err = parseValue(word); err != nil {
			return err
		}
	}
	if !finished(line) {
		return faultf("the entry has more fields than the banner allows; write one entry to a line, or correct the banner")
	}
	d.entries++
	return d.add(row, column, value)
}

func (d *decoder) arrayLine(line []byte) error {
	for word, rest := cutWord(line); len(word) > 0; word, rest = cutWord(rest) {
		value, err := parseValue(word)
		if err != nil {
			return err
		}
		// Values past the last are only counted, for the error.
		if d.entries++; value != 0 && d.entries <= d.Entries {
			if err := d.add(d.row, d.column, value); err != nil {
				return err
			}
		}
		if d.row++; d.row == d.part.Source.Rows {
			d.column++
			d.row = d.topOfColumn()
		}
	}
	return nil
}

// topOfColumn returns the first row that an array stores of the current column.
func (d *decoder) topOfColumn() int64 {
	switch d.Mirror {
	case 1:
		return d.column
	case -1:
		return d.column + 1
	}
	return 0
}

// add appends an entry and its mirror image.
func (d *decoder) add(row, column int64, value float64) error {
	if !format.Usable(value) {
		if err := format.Refuse(value, d.layout.Missing); err != nil {
			return lineError{err}
		}
		if d.layout.Missing == format.MissingDrop {
			d.out.Counts.Add(format.DroppedEntries, 1)
			return nil
		}
		d.out.Counts.Add(format.ZeroedValues, 1)
		value = 0
	}
	if err := d.put(row, column, value); err != nil || d.Mirror == 0 || row == column {
		return err
	}
	return d.put(column, row, float64(d.Mirror)*value)
}

func (d *decoder) put(row, column int64, value float64) (err error) {
	block := &d.out.Block
	if row != d.open || len(block.Index) >= blockItems {
		if err := d.endRow(); err != nil {
			return err
		}
		d.open = row
	}
	index := d.out.Labels.Known(uint64(column))
	if index < 0 {
		d.digits = strconv.AppendInt(d.digits[:0], column, 10)
		if index, err = d.out.Labels.Index(d.digits); err != nil {
			return lineError{err}
		}
	}
	block.Index, block.Value = append(block.Index, index), append(block.Value, value)
	return nil
}

func (d *decoder) endRow() error {
	if d.open < 0 {
		return nil
	}
	block := &d.out.Block
	d.digits = strconv.AppendInt(d.digits[:0], d.part.Source.FirstRow+d.open, 10)
	block.EndKeyedRow(d.digits)
	if d.open = -1; max(block.Rows, len(block.Index)) < blockItems {
		return nil
	}
	return d.out.Flush(d.progress())
}

// parseIndex turns an index from 1 to count into one from 0.
func parseIndex(word []byte, what string, count int64) (int64, error) {
	if len(word) == 0 {
		return 0, faultf("the entry has no %s index; the file may be truncated", what)
	}
	var index int64
	for _, c := range word {
		if c-'0' > 9 {
			return 0, faultf("the %s index %s is not a whole number from 1 to %d", what, text.Quote(word), count)
		}
		index = min(10*index+int64(c-'0'), count+1)
	}
	if index < 1 || index > count {
		return 0, faultf("the %s index %s is outside the declared range, 1 to %d; correct the entry or the size line", what, text.Quote(word), count)
	}
	return index - 1, nil
}

// parseValue returns NaN for a missing value, and may return an infinity.
func parseValue(word []byte) (float64, error) {
	if len(word) == 0 {
		return 0, faultf("the entry has no value; the file may be truncated, or its banner should say pattern")
	}
	if value, n := text.ScanNumber(word); n == len(word) {
		return value, nil
	}
	spelling := fortranExponent.Replace(string(word))
	if spelling == "NA" || strings.EqualFold(strings.TrimLeft(spelling, "+-"), "nan") {
		return math.NaN(), nil
	}
	value, err := strconv.ParseFloat(spelling, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) || strings.ContainsAny(spelling, "xX_") {
		return 0, faultf("%s is not a number; correct it", text.Quote(word))
	}
	return value, nil
}
