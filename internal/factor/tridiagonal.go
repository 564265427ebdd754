package factor

import (
	"math"

	"github.com/bkifd/bkifd/internal/linalg"
)

// maxSweeps is the most QR sweeps for each eigenvalue; two are typical.
const maxSweeps = 40

// diagonalise runs the implicit QR iteration on a symmetric tridiagonal matrix
// with entries of at most about 1, and applies its rotations to the rows of
// vectors. The eigenvalues are left in diagonal, in no order.
//
// gonum's routine for this rotates the columns of a row-major matrix, one number
// at a time, and takes most of its eigensolver's time.
func diagonalise(diagonal, off []float64, vectors linalg.Matrix[float64]) error {
	negligible := Epsilon[float64]() / 4
	turns := make([]float64, 0, 2*len(diagonal))
	for last, sweeps := len(diagonal)-1, 0; last > 0; {
		first := last
		for first > 0 && math.Abs(off[first-1]) > negligible*(1+math.Abs(diagonal[first-1])+math.Abs(diagonal[first])) {
			first--
		}
		if first == last {
			last, sweeps = last-1, 0
			continue
		}
		if sweeps++; sweeps > maxSweeps {
			return errNoConvergence
		}
		if first > 0 {
			off[first-1] = 0
		}
		turns = sweep(diagonal[first:last+1], off[first:last], turns[:0])
		linalg.Rotate(vectors.View(first, last+1, 0, vectors.Cols), turns)
	}
	return nil
}

// sweep chases a bulge down an unreduced block, and appends the rotations to turns.
func sweep(diagonal, off, turns []float64) []float64 {
	// Wilkinson's shift: the eigenvalue of the last 2 × 2 block nearer its corner.
	n := len(off)
	half, corner := (diagonal[n-1]-diagonal[n])/2, off[n-1]
	shift := diagonal[n] - corner*corner/(half+math.Copysign(math.Hypot(half, corner), half))

	x, bulge := diagonal[0]-shift, off[0]
	for k := range n {
		c, s, length := 1.0, 0.0, math.Sqrt(x*x+bulge*bulge)
		if length < 0x1p-400 {
			length = math.Hypot(x, bulge) // slower, and safe from underflow
		}
		if length > 0 {
			c, s = x/length, bulge/length
		}
		if k > 0 {
			off[k-1] = length
		}
		mixed := s*(diagonal[k+1]-diagonal[k]) + 2*c*off[k]
		diagonal[k] += s * mixed
		diagonal[k+1] -= s * mixed
		off[k] = c*mixed - off[k]
		if k+1 < n {
			x, bulge = off[k], s*off[k+1]
			off[k+1] *= c
		}
		turns = append(turns, c, s)
	}
	return turns
}
