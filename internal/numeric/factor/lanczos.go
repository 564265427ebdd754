package factor

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/bkifd/bkifd/internal/numeric/linalg"
)

const (
	// Probes is the number of NormBound's Lanczos runs.
	Probes = 16
	// maxSteps is several times what any matrix needs.
	maxSteps = 40
)

// NormBound bounds ‖M‖₂ from above, except with FailureProbability, for the positive
// semidefinite n × n matrix M that apply multiplies by. It works until the bound is within
// the factor slack of the norm, which is known to be no less than least.
func NormBound[T linalg.Float](n int, apply func(dst, x linalg.Matrix[T]), least, slack float64, random *rand.Rand) float64 {
	previous, current, next := linalg.New[T](n, Probes), linalg.New[T](n, Probes), linalg.New[T](n, Probes)
	FillGaussian(current, random)
	squares := columnDots(current, current)
	runs := Runs{Squares: squares[:]}
	normalise(current, squares, perProbe{})

	var beta perProbe
	for {
		apply(next, current)
		alpha := columnDots(next, current)
		var along, behind [Probes]T
		// A run whose Krylov space is exhausted has its answer and goes on with zeros.
		var floor perProbe
		for j := range Probes {
			along[j], behind[j], floor[j] = T(alpha[j]), T(beta[j]), 100*Epsilon[T]()*(math.Abs(alpha[j])+beta[j])
		}
		for i := range n {
			p, c, x := (*[Probes]T)(previous.Row(i)), (*[Probes]T)(current.Row(i)), (*[Probes]T)(next.Row(i))
			for j := range Probes {
				x[j] -= along[j]*c[j] + behind[j]*p[j]
			}
		}
		beta = normalise(next, columnDots(next, next), floor)
		runs.Alpha, runs.Beta = append(runs.Alpha, alpha[:]), append(runs.Beta, slices.Clone(beta[:]))
		runs.Crowding = Crowding(gram(true, next), 100*Probes*Epsilon[T]())
		if bound := runs.Bound(); bound <= slack*max(least, runs.Ritz()) || len(runs.Alpha) == maxSteps {
			return bound
		}
		previous, current, next = current, next, previous
	}
}

type perProbe [Probes]float64

func columnDots[T linalg.Float](a, b linalg.Matrix[T]) (dots perProbe) {
	for i := range a.Rows {
		x, y := (*[Probes]T)(a.Row(i)), (*[Probes]T)(b.Row(i))
		for j := range Probes {
			dots[j] += float64(x[j]) * float64(y[j])
		}
	}
	return dots
}

// normalise scales a's columns to length 1, or to 0 if they are no longer than
// floor, and returns the lengths that it divided by.
func normalise[T linalg.Float](a linalg.Matrix[T], squares, floor perProbe) (lengths perProbe) {
	var weights [Probes]T
	for j, square := range squares {
		if length := math.Sqrt(square); length > floor[j] {
			lengths[j], weights[j] = length, T(1/length)
		}
	}
	for i := range a.Rows {
		row := (*[Probes]T)(a.Row(i))
		for j := range Probes {
			row[j] *= weights[j]
		}
	}
	return lengths
}
