package npz

import (
	"context"
	"fmt"
	"slices"
)

// The positions of the arrays of csr, csc and bsr in format.NPZSource.Arrays.
const (
	dataArray = iota
	indicesArray
	indptrArray
)

// line is a row of csr, a column of csc or a row of blocks of bsr.
type line struct {
	number, entries int64
	indices, data   *arrayReader
}

// eachLine calls read for the part's lines. An entry has so many values.
func (d *decoder) eachLine(ctx context.Context, values int64, read func(line) error) error {
	lines := count(d.matrix.Arrays[indptrArray]) - 1
	first, end := d.share(lines)
	if first == end {
		return nil
	}
	limit := count(d.matrix.Arrays[indicesArray])
	if end < lines {
		last, err := d.open(ctx, indptrArray, end, end+1)
		if err == nil {
			limit, err = last.index(0, limit)
		}
		if err = d.finish(err); err != nil {
			return err
		}
	}
	indptr, err := d.open(ctx, indptrArray, first, end+1)
	if err != nil {
		return err
	}
	highest := limit
	if first == 0 {
		highest = 0
	}
	start, err := indptr.index(0, highest)
	if err != nil {
		return err
	}
	var l line
	if l.indices, err = d.open(ctx, indicesArray, start, limit); err != nil {
		return err
	}
	if l.data, err = d.open(ctx, dataArray, start*values, limit*values); err != nil {
		return err
	}
	for l.number, d.total = first, end-first; l.number < end; l.number++ {
		next, err := indptr.index(start, limit)
		if err != nil {
			return err
		}
		l.entries, start, d.done = next-start, next, l.number-first
		if err := read(l); err != nil {
			return err
		}
	}
	return nil
}

// byRows reads csr, whose blocks are 1 × 1, and bsr.
func (d *decoder) byRows(ctx context.Context) error {
	height, width := int64(1), int64(1)
	if shape := d.matrix.Arrays[dataArray].Shape; len(shape) == 3 {
		height, width = shape[1], shape[2]
	}
	var values []float64
	var columns []int64
	highest := d.matrix.Columns/width - 1
	return d.eachLine(ctx, height*width, func(l line) (err error) {
		n := l.entries * height * width
		if n > maxRowEntries {
			return fmt.Errorf("row %d has %d entries, and the limit is %d; call sum_duplicates() and tocsr()", l.number*height, n, maxRowEntries)
		}
		values, columns = slices.Grow(values[:0], int(n))[:n], slices.Grow(columns[:0], int(l.entries))[:l.entries]
		for i := range columns {
			if columns[i], err = l.indices.index(0, highest); err != nil {
				return fmt.Errorf("row %d (counting from 0): %w", l.number*height, err)
			}
		}
		err = l.data.read(values)
		for i := int64(0); i < height && err == nil; i++ {
			err = d.addRow(l.number*height+i, columns, values[min(i*width, n):], width, height*width)
		}
		return err
	})
}

// addRow makes a row of width values from each block. Blocks are stride apart.
func (d *decoder) addRow(row int64, blocks []int64, values []float64, width, stride int64) error {
	for k, block := range blocks {
		for j, value := range values[int64(k)*stride:][:width] {
			if err := d.add(row, block*width+int64(j), value); err != nil {
				return err
			}
		}
	}
	return d.endRow(row)
}

// byColumns reads csc.
func (d *decoder) byColumns(ctx context.Context) error {
	return d.scatter(func(cells *cellWriter) error {
		return d.eachLine(ctx, 1, func(l line) error {
			for range l.entries {
				if err := cells.copy(l.indices, l.number, l.data); err != nil {
					return err
				}
			}
			return nil
		})
	})
}
