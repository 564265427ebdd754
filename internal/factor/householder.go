package factor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/linalg"
)

// tridiagonalise returns T and Qᵀ, padded for linalg.Rotate, with a = QTQᵀ. It
// overwrites a, which is symmetric with entries of at most about 1.
//
// It updates whole blocks and not one triangle: that is twice the arithmetic, but
// all of it in the vector kernels.
func tridiagonalise(a linalg.Matrix[float64]) (diagonal, off []float64, rows linalg.Matrix[float64]) {
	n := a.Rows
	diagonal, off = make([]float64, n), make([]float64, n)
	weights := make([]float64, n)
	pair := linalg.New[float64](3, n) // v, w and v again
	for k := range n - 1 {
		// Row k keeps the reflector I − weight·vvᵀ that clears it.
		v, rest := a.Row(k)[k+1:], a.View(k+1, n, k+1, n)
		diagonal[k], off[k] = a.Row(k)[k], v[0]
		tail := floats.Dot(v[1:], v[1:])
		if tail < 0x1p-400 {
			continue
		}
		off[k] = -math.Copysign(math.Sqrt(v[0]*v[0]+tail), v[0])
		v[0] -= off[k]
		weights[k] = 2 / (v[0]*v[0] + tail)

		m := len(v)
		w := pair.Row(1)[:m]
		linalg.CombineRows(w, v, rest)
		floats.Scale(weights[k], w)
		floats.AddScaled(w, -weights[k]/2*floats.Dot(w, v), v)
		copy(pair.Row(0), v)
		copy(pair.Row(2), v)
		linalg.Gemm(true, false, -1, pair.View(0, 2, 0, m), pair.View(1, 3, 0, m), 1, rest)
	}
	diagonal[n-1] = a.Row(n - 1)[n-1]

	q := linalg.New[float64](n, n)
	for i := range n {
		q.Row(i)[i] = 1
	}
	for k := n - 2; k >= 0; k-- {
		if v, rest := a.View(k, k+1, k+1, n), q.View(k+1, n, k+1, n); weights[k] != 0 {
			image := pair.View(0, 1, 0, v.Cols)
			linalg.CombineRows(image.Row(0), v.Row(0), rest)
			linalg.Gemm(true, false, -weights[k], v, image, 1, rest)
		}
	}
	rows = linalg.New[float64](n, (n+linalg.RotateWidth-1)/linalg.RotateWidth*linalg.RotateWidth)
	linalg.Transpose(rows.View(0, n, 0, n), q)
	return diagonal, off, rows
}
