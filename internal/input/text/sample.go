package text

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/store"
)

const (
	bom = "\xef\xbb\xbf"
	// sampleLines is how many lines a sample should have, however long they are:
	// a header and two rows.
	sampleLines = 3
)

// ReadSample reads about size bytes from the start of obj. For text it reads
// on if it has too few lines, and drops a last line that it has only part of.
func ReadSample(ctx context.Context, st format.Opener, obj store.Object, size int64) (format.Sample, error) {
	var data []byte
	for ; int64(len(data)) < obj.Size; size *= 4 {
		held := len(data)
		data = append(data, make([]byte, min(size, obj.Size, MaxLineBytes)-int64(held))...)
		if err := format.ReadAt(ctx, st, obj, int64(held), data[held:]); err != nil {
			return format.Sample{}, err
		}
		if int64(len(data)) == obj.Size || bytes.IndexByte(data, 0) >= 0 {
			break
		}
		whole := format.Sample{Object: obj, Data: data[:bytes.LastIndexByte(data, '\n')+1]}
		lines := 0
		for range Content(whole) {
			if lines++; lines == sampleLines {
				return whole, nil
			}
		}
		if len(data) == MaxLineBytes {
			if lines == 0 {
				return whole, fmt.Errorf("%s: line %d: %w", obj.URL, bytes.Count(data, []byte{'\n'})+1, ErrLongLine)
			}
			return whole, nil
		}
	}
	return format.Sample{Object: obj, Data: data}, nil
}

// Start returns the offset of a sample's text: past a UTF-8 BOM, if it has one.
func Start(sample format.Sample) int64 {
	if bytes.HasPrefix(sample.Data, []byte(bom)) {
		return int64(len(bom))
	}
	return 0
}

// Line is a line of a sample, without its ending.
type Line struct {
	Text   []byte
	Number int   // from 1
	End    int64 // the offset of the next line
}

// Content yields the lines of a sample that are not blank.
func Content(sample format.Sample) iter.Seq[Line] {
	return func(yield func(Line) bool) {
		offset := Start(sample)
		for number := 1; offset < int64(len(sample.Data)); number++ {
			line, size := CutLine(sample.Data[offset:])
			offset += int64(size)
			if len(bytes.Trim(line, " \t\r")) > 0 && !yield(Line{line, number, offset}) {
				return
			}
		}
	}
}

// Table is the first lines of delimited text, all of one length.
type Table struct {
	Rows  [][][]byte
	First Line // the line of Rows[0]
}

// ParseTable splits up to limit lines of a sample into fields.
func ParseTable(sample format.Sample, separator string, limit int) (Table, error) {
	var table Table
	for line := range Content(sample) {
		// A splitter for each line, as its fields are kept.
		fields, err := NewSplitter(separator).Split(line.Text)
		if len(table.Rows) == 0 {
			table.First = line
		} else if err == nil && len(fields) != len(table.Rows[0]) {
			err = wrongCount(len(fields), len(table.Rows[0]))
		}
		if fault, ok := errors.AsType[*Fault](err); ok {
			return table, fmt.Errorf("%s: line %d, column %d: %w", sample.Object.URL, line.Number, fault.field, fault.cause)
		}
		if err != nil {
			return table, fmt.Errorf("%s: line %d: %w", sample.Object.URL, line.Number, err)
		}
		if table.Rows = append(table.Rows, fields); len(table.Rows) == limit {
			break
		}
	}
	return table, nil
}

// GuessSeparator returns the separator that splits the first lines of a sample
// alike, or failing that the first one. Commas come last because they also turn
// up inside the fields of other files. One column counts as comma-separated.
func GuessSeparator(sample format.Sample) string {
	fallback := ""
	for _, separator := range []string{"\t", DoubleColon, ";", ","} {
		table, err := ParseTable(sample, separator, 20)
		if len(table.Rows) == 0 || len(table.Rows[0]) < 2 {
			continue
		}
		if err == nil {
			return separator
		}
		if fallback == "" {
			fallback = separator
		}
	}
	if fallback == "" {
		return ","
	}
	return fallback
}
