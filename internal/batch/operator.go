package batch

import (
	"math/rand/v2"
	"slices"

	"github.com/bkifd/bkifd/internal/factor"
	"github.com/bkifd/bkifd/internal/linalg"
)

// singleWork is the size of a product, in multiplications, from which single
// precision saves enough time to be worth its rounding.
const singleWork = 1 << 26

// WorthSingle reports whether products with depth vectors are large enough to
// gain from single precision.
func (b *Batch) WorthSingle(depth int) bool { return b.Entries()*depth >= singleWork }

// Operator multiplies by A, a prepared batch divided by its Unit, in precision T.
type Operator[T linalg.Float] struct {
	batch  *Batch
	dense  linalg.Matrix[T]
	sparse *linalg.Sparse[T]
	values []T
	// converted says that values is a copy, and sole that it is the only one left.
	converted, sole bool
}

// NewOperator returns b's operator, which is valid as long as b is. It may take b's
// values, until Restore.
func NewOperator[T linalg.Float](b *Batch) *Operator[T] {
	if b.Single() {
		held := linalg.Matrix[float32]{Rows: b.Rows, Cols: b.Cols, Stride: b.Cols, Data: b.single.values}
		return &Operator[T]{batch: b, dense: factor.As[T](held)}
	}
	o := &Operator[T]{batch: b}
	values, same := any(b.values).([]T)
	if !same {
		values = linalg.Scratch[T](len(b.values))
		o.converted, o.sole = true, true
		for i, value := range b.values {
			if values[i] = T(value); float64(values[i]) != value {
				o.sole = false
			}
		}
	}
	if o.values = values; o.sole { // as with ratings and counts
		linalg.Recycle(b.values)
		b.values = nil
	}
	if b.sparse {
		o.sparse = linalg.NewSparse(linalg.CSR[T]{Rows: b.Rows, Cols: b.Cols, RowStart: b.start, Index: b.index, Value: values})
	} else {
		o.dense = linalg.Matrix[T]{Rows: b.Rows, Cols: b.Cols, Stride: b.Cols, Data: values}
	}
	return o
}

// Restore makes the batch fit for another operator.
func (o *Operator[T]) Restore() {
	if !o.sole {
		return
	}
	o.batch.values, o.sole = linalg.Scratch[float64](len(o.values)), false
	for i, value := range o.values {
		o.batch.values[i] = float64(value)
	}
}

// Close passes the operator's memory on. Calling it is optional.
func (o *Operator[T]) Close() {
	if o.converted {
		linalg.Recycle(o.values)
	}
	if o.sparse != nil {
		o.sparse.Recycle()
	}
	*o = Operator[T]{}
}

// Mul sets dst to A·x.
func (o *Operator[T]) Mul(dst, x linalg.Matrix[T]) {
	if o.sparse == nil {
		linalg.Gemm(false, false, 1, o.dense, x, 0, dst)
	} else {
		o.sparse.Mul(dst, x)
	}
	// Centring A's columns is a projection from the left, so it can be applied
	// to the product instead, and A stays as it is.
	if o.batch.implicit {
		centreColumns(dst)
	}
}

// MulTrans sets dst to Aᵀ·y. It may overwrite y.
func (o *Operator[T]) MulTrans(dst, y linalg.Matrix[T]) {
	if o.batch.implicit {
		centreColumns(y)
	}
	if o.sparse == nil {
		linalg.Gemm(true, false, 1, o.dense, y, 0, dst)
	} else {
		o.sparse.MulTrans(dst, y)
	}
}

// Gram returns AᵀA for a dense batch.
func (o *Operator[T]) Gram() linalg.Matrix[float64] {
	b := o.batch
	product := linalg.New[T](b.Cols, b.Cols)
	linalg.Syrk(true, o.dense, product)
	g := factor.As[float64](product)
	if b.implicit {
		mean := linalg.Matrix[float64]{Rows: 1, Cols: b.Cols, Stride: b.Cols, Data: b.Mean}
		linalg.Gemm(true, false, -float64(b.Rows), mean, mean, 1, g)
	}
	return g
}

// MulCountSketch sets dst to A·X for a random X with one entry, +1 or −1, in
// each row. It costs one addition for each entry of A.
func (o *Operator[T]) MulCountSketch(dst linalg.Matrix[T], random *rand.Rand) {
	b := o.batch
	cells := make([]cell, b.Cols)
	for j := range cells {
		cells[j] = cell{random.Int32N(int32(dst.Cols)), float32(2*random.IntN(2) - 1)}
	}
	if b.sparse {
		for i := range b.Rows {
			row := dst.Row(i)
			clear(row)
			for at := b.start[i]; at < b.start[i+1]; at++ {
				c := cells[b.index[at]]
				row[c.bucket] += T(c.sign) * o.values[at]
			}
		}
	} else {
		countSketchDense(dst, o.dense, cells)
	}
	if b.implicit {
		centreColumns(dst)
	}
}

// cell is the one entry in a row of a CountSketch matrix.
type cell struct {
	bucket int32
	sign   float32
}

// countSketchDense is a sparse product too, Xᵀ·Aᵀ, on a few transposed rows at a
// time. The vector kernels do that several times faster than a loop over cells.
func countSketchDense[T linalg.Float](dst, a linalg.Matrix[T], cells []cell) {
	const band = 32
	x := linalg.CSR[T]{Rows: a.Cols, Cols: dst.Cols, RowStart: make([]int32, a.Cols+1)}
	for j, c := range cells {
		x.RowStart[j+1], x.Index, x.Value = int32(j+1), append(x.Index, c.bucket), append(x.Value, T(c.sign))
	}
	sparse, turned, sums := linalg.NewSparse(x), linalg.New[T](a.Cols, band), linalg.New[T](dst.Cols, band)
	for top := 0; top < a.Rows; top += band {
		rows := min(band, a.Rows-top)
		linalg.Transpose(turned.View(0, a.Cols, 0, rows), a.View(top, top+rows, 0, a.Cols))
		sparse.MulTrans(sums, turned)
		linalg.Transpose(dst.View(top, top+rows, 0, dst.Cols), sums.View(0, dst.Cols, 0, rows))
	}
}

// centreColumns subtracts from each column its mean.
func centreColumns[T linalg.Float](a linalg.Matrix[T]) {
	ones := linalg.Matrix[T]{Rows: a.Rows, Cols: 1, Stride: 1, Data: slices.Repeat([]T{1}, a.Rows)}
	mean := linalg.New[T](1, a.Cols)
	linalg.Gemm(true, false, 1/T(a.Rows), ones, a, 0, mean)
	linalg.Gemm(false, false, -1, ones, mean, 1, a)
}
