package factor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/linalg"
)

// Shrink is Frequent Directions' shrink. It returns the fewer than size rows left, and δ.
func Shrink(rows linalg.Matrix[float64], size int) (linalg.Matrix[float64], float64, error) {
	svd, err := Decompose(rows, false, size)
	if err != nil {
		return linalg.Matrix[float64]{}, 0, err
	}
	delta := svd.Square(size - 1)
	var squares []float64
	for _, square := range svd.Squares {
		if square <= delta {
			break
		}
		squares = append(squares, square-delta)
	}
	return svd.Rows(squares), delta, nil
}

// Truncate returns ΣVᵀ for a's largest singular values, at most keep of them.
func Truncate(a linalg.Matrix[float64], keep int) (linalg.Matrix[float64], error) {
	svd, err := Decompose(a, false, max(keep, 1))
	if err != nil {
		return linalg.Matrix[float64]{}, err
	}
	return svd.Rows(svd.Squares[:min(keep, len(svd.Squares))]), nil
}

// ShrinkOrthogonal is Frequent Directions' shrink for at most size orthogonal rows
// of falling length. It works in place, and returns the rows left and δ.
func ShrinkOrthogonal(a linalg.Matrix[float64], size int) (linalg.Matrix[float64], float64) {
	if a.Rows < size {
		return a, 0
	}
	delta, kept := floats.Dot(a.Row(size-1), a.Row(size-1)), 0
	for ; kept < size-1; kept++ {
		square := floats.Dot(a.Row(kept), a.Row(kept))
		if square <= delta {
			break
		}
		floats.Scale(math.Sqrt((square-delta)/square), a.Row(kept))
	}
	return a.View(0, kept, 0, a.Cols), delta
}
