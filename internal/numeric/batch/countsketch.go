package batch

import (
	"math"
	"math/rand/v2"

	"github.com/bkifd/bkifd/internal/numeric/linalg"
)

// CountSketch is a matrix with one entry, of random sign and place, in each row. Its
// columns are orthonormal, but for any that are 0.
type CountSketch []cell

type cell struct {
	bucket int32
	weight float32
}

// NewCountSketch draws a CountSketch for a matrix whose columns have the given energies. The
// heaviest get a bucket each. Two of them in one bucket could pass for a single component,
// and if their variances are about equal, no later product would tell them apart.
func NewCountSketch(energies []float64, buckets int, random *rand.Rand) CountSketch {
	cells, counts := make(CountSketch, len(energies)), make([]float64, buckets)
	for j := range cells {
		cells[j] = cell{random.Int32N(int32(buckets)), float32(2*random.IntN(2) - 1)}
	}
	for bucket, j := range Heaviest(energies, buckets) {
		cells[j].bucket = int32(bucket)
	}
	for _, c := range cells {
		counts[c.bucket]++
	}
	for j, c := range cells {
		cells[j].weight /= float32(math.Sqrt(counts[c.bucket]))
	}
	return cells
}

// Fill sets dst to the matrix.
func (x CountSketch) Fill(dst linalg.Matrix[float32]) {
	for j, c := range x {
		clear(dst.Row(j))
		dst.Row(j)[c.bucket] = c.weight
	}
}

// Sparse returns the matrix, which has cols columns, for products.
func Sparse[T linalg.Float](x CountSketch, cols int) *linalg.Sparse[T] {
	a := linalg.CSR[T]{Rows: len(x), Cols: cols, RowStart: make([]int32, len(x)+1), Index: make([]int32, len(x)), Value: make([]T, len(x))}
	for j, c := range x {
		a.RowStart[j+1], a.Index[j], a.Value[j] = int32(j+1), c.bucket, T(c.weight)
	}
	return linalg.NewSparse(nil, a)
}

// MulCountSketch sets dst to A·x. It costs one addition for each entry of A.
func (o *Operator[T]) MulCountSketch(dst linalg.Matrix[T], x CountSketch) {
	if o.batch.sparse {
		o.countSketchSparse(dst, x)
	} else {
		countSketchDense(dst, o.dense, x)
	}
	if o.batch.implicit {
		centreColumns(dst)
	}
}

func (o *Operator[T]) countSketchSparse(dst linalg.Matrix[T], x CountSketch) {
	b := o.batch
	for i := range b.Rows {
		row, from, to := dst.Row(i), b.start[i], b.start[i+1]
		clear(row)
		if b.Coded() {
			palette := (*[linalg.Codes]T)(o.values)
			for _, word := range b.index[from:to] {
				c := x[word>>linalg.CodeBits]
				row[c.bucket] += T(c.weight) * palette[uint8(word)]
			}
			continue
		}
		for at, value := range o.values[from:to] {
			c := x[b.index[int(from)+at]]
			row[c.bucket] += T(c.weight) * value
		}
	}
}

// countSketchDense is a sparse product too, Xᵀ·Aᵀ, on a few transposed rows at a
// time. The vector kernels do that several times faster than a loop over cells.
func countSketchDense[T linalg.Float](dst, a linalg.Matrix[T], cells CountSketch) {
	const band = 32
	sparse, turned, sums := Sparse[T](cells, dst.Cols), linalg.New[T](a.Cols, band), linalg.New[T](dst.Cols, band)
	for top := 0; top < a.Rows; top += band {
		rows := min(band, a.Rows-top)
		linalg.Transpose(turned.View(0, a.Cols, 0, rows), a.View(top, top+rows, 0, a.Cols))
		sparse.MulTrans(sums, turned)
		linalg.Transpose(dst.View(top, top+rows, 0, dst.Cols), sums.View(0, dst.Cols, 0, rows))
	}
}
