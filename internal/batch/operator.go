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
}

// NewOperator returns b's operator, which is valid as long as b is.
func NewOperator[T linalg.Float](b *Batch) *Operator[T] {
	if !b.sparse {
		return &Operator[T]{batch: b, dense: factor.As[T](b.Dense())}
	}
	n := len(b.values)
	values := factor.As[T](linalg.Matrix[float64]{Rows: 1, Cols: n, Stride: n, Data: b.values}).Data[:n]
	csr := linalg.CSR[T]{Rows: b.Rows, Cols: b.Cols, RowStart: b.start, Index: b.index, Value: values}
	return &Operator[T]{batch: b, sparse: linalg.NewSparse(csr)}
}

// Mul sets dst to A·x.
func (o *Operator[T]) Mul(dst, x linalg.Matrix[T]) {
	if o.sparse == nil {
		linalg.Gemm(false, false, 1, o.dense, x, 0, dst)
		return
	}
	// Centring A's columns is a projection from the left, so it can be applied
	// to the product instead, and A stays sparse.
	o.sparse.Mul(dst, x)
	if o.batch.implicit {
		centreColumns(dst)
	}
}

// MulTrans sets dst to Aᵀ·y. It may overwrite y.
func (o *Operator[T]) MulTrans(dst, y linalg.Matrix[T]) {
	if o.sparse == nil {
		linalg.Gemm(true, false, 1, o.dense, y, 0, dst)
		return
	}
	if o.batch.implicit {
		centreColumns(y)
	}
	o.sparse.MulTrans(dst, y)
}

// MulCountSketch sets dst to A·X for a random X with one entry, +1 or −1, in
// each row. It costs one addition for each entry of A.
func (o *Operator[T]) MulCountSketch(dst linalg.Matrix[T], random *rand.Rand) {
	type cell struct {
		bucket int32
		sign   float32
	}
	b := o.batch
	cells := make([]cell, b.Cols)
	for j := range cells {
		cells[j] = cell{random.Int32N(int32(dst.Cols)), float32(2*random.IntN(2) - 1)}
	}
	for i := range b.Rows {
		row := dst.Row(i)
		clear(row)
		if !b.sparse {
			for j, value := range o.dense.Row(i) {
				row[cells[j].bucket] += T(cells[j].sign) * value
			}
			continue
		}
		for at := b.start[i]; at < b.start[i+1]; at++ {
			c := cells[b.index[at]]
			row[c.bucket] += T(c.sign) * T(b.values[at])
		}
	}
	if b.implicit {
		centreColumns(dst)
	}
}

// centreColumns subtracts from each column its mean.
func centreColumns[T linalg.Float](a linalg.Matrix[T]) {
	ones := linalg.Matrix[T]{Rows: a.Rows, Cols: 1, Stride: 1, Data: slices.Repeat([]T{1}, a.Rows)}
	mean := linalg.New[T](1, a.Cols)
	linalg.Gemm(true, false, 1/T(a.Rows), ones, a, 0, mean)
	linalg.Gemm(false, false, -1, ones, mean, 1, a)
}
