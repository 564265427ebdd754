package npz

import "context"

// cellWriter makes keyed rows of cells in any order.
type cellWriter struct {
	*decoder
	row int64 // that is open, or -1
}

// scatter declares the part's share of the rows, so that empty ones count, and
// then calls read.
func (d *decoder) scatter(read func(*cellWriter) error) error {
	for row, end := d.share(d.part.Source.Rows); row < end; row++ {
		if err := d.endRow(row); err != nil {
			return err
		}
	}
	w := &cellWriter{decoder: d, row: -1}
	if err := read(w); err != nil || w.row < 0 {
		return err
	}
	return d.endRow(w.row)
}

func (w *cellWriter) write(row, column int64, value float64) error {
	if w.row >= 0 && (row != w.row || len(w.out.Block.Value) >= blockValues) {
		if err := w.endRow(w.row); err != nil {
			return err
		}
	}
	w.row = row
	return w.add(row, column, value)
}

// copy writes the next value of data, in the next row of rows.
func (w *cellWriter) copy(rows *arrayReader, column int64, data *arrayReader) error {
	row, err := rows.index(0, w.part.Source.Rows-1)
	if err != nil {
		return err
	}
	value, err := data.next()
	if err != nil {
		return err
	}
	return w.write(row, column, value)
}

// byCells reads coo.
func (d *decoder) byCells(ctx context.Context) error {
	return d.scatter(func(cells *cellWriter) (err error) {
		first, end := d.share(count(d.matrix.Arrays[dataArray]))
		var arrays [3]*arrayReader
		for i := range arrays {
			if arrays[i], err = d.open(ctx, i, first, end); err != nil {
				return err
			}
		}
		data, rows, columns := arrays[0], arrays[1], arrays[2]
		for d.total = end - first; d.done < d.total; d.done++ {
			column, err := columns.index(0, d.matrix.Columns-1)
			if err != nil {
				return err
			}
			if err := cells.copy(rows, column, data); err != nil {
				return err
			}
		}
		return nil
	})
}

// byDiagonals reads dia, where item j of the diagonal with offset k is the cell
// (j-k, j). Items outside the matrix are padding.
func (d *decoder) byDiagonals(ctx context.Context) error {
	array := d.matrix.Arrays[dataArray]
	diagonals, length := array.Shape[0], array.Shape[1]
	reader, err := d.open(ctx, 1, 0, diagonals)
	if err != nil {
		return err
	}
	offsets := make([]float64, diagonals)
	if err := d.finish(reader.read(offsets)); err != nil {
		return err
	}
	return d.scatter(func(cells *cellWriter) error {
		first, end := d.share(count(array))
		data, err := d.open(ctx, dataArray, first, end)
		for d.total = end - first; d.done < d.total && err == nil; d.done++ {
			i := first + d.done
			diagonal, column := i/length, i%length
			if array.Fortran {
				diagonal, column = i%diagonals, i/diagonals
			}
			var value float64
			value, err = data.next()
			row := float64(column) - offsets[diagonal]
			if err == nil && value != 0 && row >= 0 && row < float64(d.part.Source.Rows) && column < d.matrix.Columns {
				err = cells.write(int64(row), column, value)
			}
		}
		return err
	})
}
