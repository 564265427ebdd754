package krylov

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
)

// Solution is what Solve finds.
type Solution struct {
	Report Report
	// Vectors and Sketch hold the eigenvectors and B, as rows.
	Vectors, Sketch linalg.Matrix[float64]
	// Shrinkage is δ, and Bound exceeds ‖C − BᵀB‖₂ except with factor.FailureProbability.
	Shrinkage, Bound float64
}

// Solve runs the solver on a matrix C that is at hand, and shrinks the Nyström approximation
// that it ends with to a sketch. rounded says that C was computed in single precision.
func Solve(ctx context.Context, c linalg.Matrix[float64], goal Goal, rounded bool, random *rand.Rand) (found Solution, err error) {
	start, err := startOn(c, StartCount(goal.Size, c.Rows), rounded, random)
	if err != nil {
		return found, err
	}
	space := NewSpace(goal, start)
	for !space.Report.Done {
		if err = ctx.Err(); err == nil {
			space, err = space.Advance(product(c, space.Next))
		}
		if err != nil {
			return found, err
		}
	}
	values := space.Report.Values
	squares, delta := Shrink(values, goal.Size, rounded)
	found.Report, found.Shrinkage = space.Report, delta
	if found.Vectors, err = space.Vectors(max(len(squares), len(found.Report.Errors))); err != nil {
		return found, err
	}
	found.Sketch = build(len(squares), c.Cols, func(i, j int) float64 { return math.Sqrt(squares[i]) * at(found.Vectors, i, j) })
	found.Bound = factor.NormBound(c.Rows, func(dst, x matrix) {
		linalg.Gemm(false, false, 1, c, x, 0, dst)
		linalg.Gemm(true, false, -1, found.Sketch, product(found.Sketch, x), 1, dst)
	}, delta, 2, random)
	if goal.Single = rounded; rounded {
		for i := range found.Report.Errors {
			found.Report.Errors[i] += goal.rounding(values[0], max(values[i], NullShare*values[0]))
		}
	}
	found.Bound += 16 * goal.epsilon() * values[0]
	return found, nil
}

// startOn returns vectors to start from. A matrix that has every digit gets its eigenvectors from
// the dense solver, so that the components have every digit too.
func startOn(c matrix, count int, rounded bool, random *rand.Rand) (start matrix, err error) {
	if !rounded {
		_, start, err = factor.TopEigen(build(c.Rows, c.Cols, func(i, j int) float64 { return at(c, i, j) }), count)
		return start, err
	}
	// Products cost less than steps here, so a few come first.
	const powers = 3
	start = linalg.New[float64](c.Rows, count)
	factor.FillGaussian(start, random)
	for range powers {
		image := product(c, start)
		next := orthonormaliser(inner(image, image), 1e-10, count)
		if next.Cols < count {
			break // too steep to need them
		}
		start = product(image, next)
	}
	return start, nil
}
