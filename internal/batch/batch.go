package batch

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/linalg"
)

// Batch is a run of rows, all dense or all sparse.
type Batch struct {
	Rows, Cols int
	// Peak is the largest magnitude among the values as they were added.
	Peak float64

	// Prepare sets the rest.

	// Mean + MeanLow is the column mean, to twice the precision of a float64.
	Mean, MeanLow []float64
	// Squares holds each column's squared length after centring, and Energy their sum.
	Squares []float64
	Energy  float64
	// Offset is the energy of the mean that float32 rows still contain. Products with
	// them round as if it were an eigenvalue.
	Offset float64
	// Unit is the power of two by which an Operator's matrix must be multiplied
	// to give the centred batch.
	Unit float64

	sparse       bool
	implicit     bool // the stored rows still contain a mean
	start, index []int32
	values       []float64
	single       singleRows // in place of values
}

// Entries returns the number of values stored.
func (b *Batch) Entries() int { return len(b.values) + len(b.single.values) }

// Sparse reports whether the rows came as entries.
func (b *Batch) Sparse() bool { return b.sparse }

// fitsSingle reports whether a batch's fourth powers fit a float32.
func fitsSingle(energy float64) bool { return energy >= 0x1p-10 && energy <= 0x1p40 }

// Prepare measures the batch, centres it on its own mean if asked to, and
// scales it so that its fourth powers fit a float32. Call it once.
func (b *Batch) Prepare(center bool) {
	b.Mean, b.MeanLow, b.Squares = make([]float64, b.Cols), make([]float64, b.Cols), make([]float64, b.Cols)
	if b.sparse {
		b.prepareSparse(center)
	} else {
		b.prepareDense(center)
	}
	b.Energy, b.Unit = floats.Sum(b.Squares), 1
	if b.Energy > 0 && !fitsSingle(b.Energy) {
		_, exponent := math.Frexp(math.Sqrt(b.Energy))
		b.Unit = math.Ldexp(1, exponent)
		inverse := 1 / b.Unit
		for i := range b.values {
			b.values[i] *= inverse
		}
	}
}

func (b *Batch) denseRow(i int) []float64 { return b.values[i*b.Cols:][:b.Cols] }

// prepareDense measures from the first row, not from 0, so a large offset
// costs no precision and a constant column centres to exactly 0.
func (b *Batch) prepareDense(center bool) {
	origin := append(make([]float64, 0, b.Cols), b.denseRow(0)...)
	offset := make([]float64, b.Cols)
	for i := range b.Rows {
		for j, value := range b.denseRow(i) {
			offset[j] += value - origin[j]
		}
	}
	for j := range offset {
		offset[j] /= float64(b.Rows)
		b.Mean[j], b.MeanLow[j] = TwoSum(origin[j], offset[j])
	}
	if !center {
		clear(origin)
		clear(offset)
	}
	squares := b.Squares
	for i := range b.Rows {
		row := b.denseRow(i)
		for j, value := range row {
			value = value - origin[j] - offset[j]
			row[j] = value
			squares[j] += value * value
		}
	}
}

// moments holds a column's sum and sum of squares.
type moments struct{ sum, squares float64 }

func (b *Batch) sparseMoments() []moments {
	columns := make([]moments, b.Cols)
	for at, column := range b.index {
		value, m := b.values[at], &columns[column]
		m.sum += value
		m.squares += value * value
	}
	return columns
}

func (b *Batch) prepareSparse(center bool) {
	n := float64(b.Rows)
	columns := b.sparseMoments()
	origin := make([]float64, b.Cols)
	// Implicit centring cancels where a column's mean dwarfs its spread, so such
	// columns are shifted for real. The test holds only for columns that are at
	// least 8/9 full, which limits the fill. The second shift removes the rounding
	// of the first, and leaves a constant column at exactly 0.
	for round := 0; center && round < 2; round++ {
		shift := make(map[int32]float64)
		for j, m := range columns {
			if mean := m.sum / n; 9*mean*m.sum > 8*m.squares {
				shift[int32(j)] = mean
				origin[j], b.MeanLow[j] = TwoSum(origin[j], mean)
			}
		}
		if len(shift) == 0 {
			break
		}
		b.shiftColumns(shift)
		columns = b.sparseMoments()
	}
	for j, m := range columns {
		mean := m.sum / n
		b.Mean[j], b.MeanLow[j] = TwoSum(origin[j], b.MeanLow[j]+mean)
		if center {
			m.squares -= mean * m.sum
		}
		b.Squares[j] = max(m.squares, 0)
	}
	b.implicit = center
}

// shiftColumns subtracts from every cell of the given columns, stored or not.
func (b *Batch) shiftColumns(shift map[int32]float64) {
	var shifted []int32
	var origins []float64
	position := make([]int32, b.Cols) // 1 + the place in shifted, or 0
	for j := range int32(b.Cols) {
		if by, ok := shift[j]; ok {
			shifted, origins = append(shifted, j), append(origins, -by)
			position[j] = int32(len(shifted))
		}
	}
	size := len(b.index) + len(shifted)*b.Rows/8
	index, values := linalg.Scratch[int32](size)[:0], linalg.Scratch[float64](size)[:0]
	from := int32(0)
	for i := range b.Rows {
		first := int32(len(index))
		index, values = append(index, shifted...), append(values, origins...)
		for ; from < b.start[i+1]; from++ {
			if at := position[b.index[from]]; at > 0 {
				values[first+at-1] += b.values[from]
			} else {
				index, values = append(index, b.index[from]), append(values, b.values[from])
			}
		}
		b.start[i+1] = int32(len(index))
	}
	b.index, b.values = index, values
}

// Dense returns an Operator's matrix in full. It is meant for batches with few
// rows or few columns, and may share the batch's memory.
func (b *Batch) Dense() linalg.Matrix[float64] {
	if !b.sparse {
		return linalg.Matrix[float64]{Rows: b.Rows, Cols: b.Cols, Stride: b.Cols, Data: b.values}
	}
	full := linalg.New[float64](b.Rows, b.Cols)
	for i := range b.Rows {
		row := full.Row(i)
		for at := b.start[i]; at < b.start[i+1]; at++ {
			row[b.index[at]] = b.values[at]
		}
	}
	if b.implicit {
		centreColumns(full)
	}
	return full
}

// TwoSum returns a + b rounded, and what the rounding lost.
func TwoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}
