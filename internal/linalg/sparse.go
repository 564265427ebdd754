package linalg

import (
	"fmt"
	"sort"
	"sync"
)

const (
	// lookahead is how many entries ahead the kernels prefetch.
	lookahead = 16
	// sparseTaskWork is the number of multiplications in one task.
	sparseTaskWork = 1 << 22
)

// CSR is a sparse matrix in compressed rows: row i has the values
// Value[RowStart[i]:RowStart[i+1]], in the columns that Index gives at the same
// positions. Within a row the columns may come in any order, and repeats add up.
type CSR[T Float] struct {
	Rows, Cols      int
	RowStart, Index []int32
	Value           []T
}

// Sparse is a sparse matrix prepared for repeated products.
// Its methods may be called concurrently.
type Sparse[T Float] struct {
	a     CSR[T]
	bands func() []CSR[T] // see transposeBands
	made  []CSR[T]        // its result, once there is one
}

// NewSparse prepares a for products. It keeps a's slices, which it never
// changes and which the caller must leave alone while the result is in use.
// The first MulTrans makes a transposed copy.
func NewSparse[T Float](a CSR[T]) *Sparse[T] {
	a.mustBeValid()
	s := &Sparse[T]{a: a}
	s.bands = sync.OnceValue(func() []CSR[T] {
		s.made = a.transposeBands()
		return s.made
	})
	return s
}

// Recycle passes the transposed copy's memory on. s may not be used afterwards.
func (s *Sparse[T]) Recycle() {
	if len(s.made) > 0 { // the first band's slices reach over all of them
		Recycle(s.made[0].Index)
		Recycle(s.made[0].Value)
	}
	*s = Sparse[T]{}
}

// Mul sets dst = A·x.
func (s *Sparse[T]) Mul(dst, x Matrix[T]) {
	x.mustBe(s.a.Cols, x.Cols)
	dst.mustBe(s.a.Rows, x.Cols)
	if dst.empty() || x.empty() {
		dst.scale(0)
		return
	}
	s.a.mul(dst, x, false)
}

// MulTrans sets dst = Aᵀ·y.
func (s *Sparse[T]) MulTrans(dst, y Matrix[T]) {
	y.mustBe(s.a.Rows, y.Cols)
	dst.mustBe(s.a.Cols, y.Cols)
	if dst.empty() || y.empty() {
		dst.scale(0)
		return
	}
	top := 0
	for _, band := range s.bands() {
		band.mul(dst, y.View(top, top+band.Cols, 0, y.Cols), top > 0)
		top += band.Cols
	}
}

// mustBeValid panics on any entry that would send a kernel out of bounds.
func (a CSR[T]) mustBeValid() {
	if a.Rows < 0 || a.Cols < 0 || a.Rows > 0 && len(a.RowStart) <= a.Rows {
		panic(fmt.Sprintf("linalg: %d row starts for a %d×%d sparse matrix", len(a.RowStart), a.Rows, a.Cols))
	}
	for i := range a.Rows {
		from, to := a.RowStart[i], a.RowStart[i+1]
		if from < 0 || to < from || int(to) > min(len(a.Index), len(a.Value)) {
			panic(fmt.Sprintf("linalg: sparse row %d has the impossible range [%d:%d]", i, from, to))
		}
	}
	if a.Rows == 0 {
		return
	}
	for _, j := range a.Index[a.RowStart[0]:a.RowStart[a.Rows]] {
		if j < 0 || int(j) >= a.Cols {
			panic(fmt.Sprintf("linalg: column %d in a sparse matrix of %d columns", j, a.Cols))
		}
	}
}

// entries counts the entries in rows [top, bottom).
func (a CSR[T]) entries(top, bottom int) int { return int(a.RowStart[bottom] - a.RowStart[top]) }

// mul sets dst to a·x, or adds that to it, in tasks of about equal work.
func (a CSR[T]) mul(dst, x Matrix[T], add bool) {
	work := func(rows int) int { return a.entries(0, rows) + rows }
	share := max(1, sparseTaskWork/max(x.Cols, 32))
	boundary := func(task int) int {
		return sort.Search(a.Rows, func(i int) bool { return work(i) >= task*share })
	}
	Parallel(ceilDiv(work(a.Rows), share), func(task int) {
		top, bottom := boundary(task), boundary(task+1)
		// The last rows have no entries after them to look ahead to.
		last := top + sort.Search(bottom-top, func(i int) bool { return a.entries(top+i+1, a.Rows) < lookahead })
		a.mulRows(dst, x, top, last, lookahead, add)
		a.mulRows(dst, x, last, bottom, 0, add)
	})
}

// mulRows computes rows [top, bottom), as many columns at a time as fit in registers.
func (a CSR[T]) mulRows(dst, x Matrix[T], top, bottom, ahead int, add bool) {
	if top == bottom {
		return
	}
	k := kernelsOf[T](active)
	width := evenly(x.Cols, len(k.gather)*k.lanes, cacheLine/sizeOf[T]())
	for j := 0; j < x.Cols; j += width {
		n := min(width, x.Cols-j)
		k.gather[ceilDiv(n, k.lanes)-1](a.RowStart[top:bottom+1], a.Index, a.Value,
			x.Data[j:], x.Stride, dst.Data[top*dst.Stride+j:], dst.Stride, n, ahead, add)
	}
}
