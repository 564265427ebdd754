package factor

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/bkifd/bkifd/internal/linalg"
)

// As returns a in precision D: a itself if it has that precision, else a copy.
func As[D, S linalg.Float](a linalg.Matrix[S]) linalg.Matrix[D] {
	if same, ok := any(a).(linalg.Matrix[D]); ok {
		return same
	}
	converted := linalg.New[D](a.Rows, a.Cols)
	linalg.Copy(converted, a)
	return converted
}

// FromDense returns a view of d. A nil d is a matrix of no rows and cols columns.
func FromDense(d *mat.Dense, cols int) linalg.Matrix[float64] {
	if d == nil {
		return linalg.New[float64](0, cols)
	}
	raw := d.RawMatrix()
	return linalg.Matrix[float64]{Rows: raw.Rows, Cols: raw.Cols, Stride: raw.Stride, Data: raw.Data}
}

// ToDense returns a view of a, or nil if a is empty, which gonum cannot express.
func ToDense(a linalg.Matrix[float64]) *mat.Dense {
	if a.Rows == 0 || a.Cols == 0 {
		return nil
	}
	var d mat.Dense
	d.SetRawMatrix(blas64.General{Rows: a.Rows, Cols: a.Cols, Stride: a.Stride, Data: a.Data})
	return &d
}

// Transpose returns a copy of aᵀ.
func Transpose(a linalg.Matrix[float64]) linalg.Matrix[float64] {
	t := linalg.New[float64](a.Cols, a.Rows)
	TransposeTo(t, a)
	return t
}

// TransposeTo sets dst to aᵀ.
func TransposeTo[T linalg.Float](dst linalg.Matrix[T], a linalg.Matrix[float64]) {
	const tile = 32 // keeps both sides of the copy in the first-level cache
	for i0 := 0; i0 < a.Rows; i0 += tile {
		for j0 := 0; j0 < a.Cols; j0 += tile {
			for i := i0; i < min(i0+tile, a.Rows); i++ {
				for j, value := range a.Row(i)[j0:min(j0+tile, a.Cols)] {
					dst.Data[(j0+j)*dst.Stride+i] = T(value)
				}
			}
		}
	}
}

// FillGaussian overwrites a with standard normal numbers.
func FillGaussian[T linalg.Float](a linalg.Matrix[T], random *rand.Rand) {
	for i := range a.Rows {
		row := a.Row(i)
		for j := range row {
			row[j] = T(random.NormFloat64())
		}
	}
}

// Scale multiplies every entry of a by weight.
func Scale(a linalg.Matrix[float64], weight float64) {
	if weight == 1 {
		return
	}
	for i := range a.Rows {
		row := a.Row(i)
		for j := range row {
			row[j] *= weight
		}
	}
}
