package factor

import (
	"math"
	"math/rand/v2"

	"github.com/bkifd/bkifd/internal/linalg"
)

const (
	// FailureProbability bounds the chance that one call of NormBound is wrong.
	FailureProbability = 1e-12
	// Probes is the number of independent Lanczos runs.
	Probes = 16
)

// lanczosSteps returns the steps that NormBound needs in dimension n.
//
// After k steps from a uniformly random vector, the largest Ritz value is below
// (1−ε)λ₁ with probability at most 1.648·√n·exp(−√ε·(2k−1)) (Kuczyński and
// Woźniakowski, 1992). Here ε is ½, and every probe must fail for the bound to.
func lanczosSteps(n int) int {
	each := math.Pow(FailureProbability, 1.0/Probes)
	return int(math.Ceil((math.Log(1.648*math.Sqrt(float64(n))/each)/math.Sqrt(0.5) + 1) / 2))
}

// NormBound returns a number between ‖M‖₂ and 2‖M‖₂, except with
// FailureProbability, for the positive semidefinite n × n matrix M that apply
// multiplies by.
func NormBound[T linalg.Float](n int, apply func(dst, x linalg.Matrix[T]), random *rand.Rand) (float64, error) {
	steps := lanczosSteps(n)
	previous, current, next := linalg.New[T](n, Probes), linalg.New[T](n, Probes), linalg.New[T](n, Probes)
	FillGaussian(current, random)
	normalise(current, columnDots(current, current), perProbe{})

	diagonal, offDiagonal := make([]perProbe, steps), make([]perProbe, steps)
	var beta perProbe
	for step := range steps {
		apply(next, current)
		alpha := columnDots(next, current)
		for i := range n {
			p, c, x := (*[Probes]T)(previous.Row(i)), (*[Probes]T)(current.Row(i)), (*[Probes]T)(next.Row(i))
			for j := range Probes {
				x[j] -= T(alpha[j])*c[j] + T(beta[j])*p[j]
			}
		}
		// A run whose Krylov space is exhausted has its answer and goes on with zeros.
		var floor perProbe
		for j := range floor {
			floor[j] = 100 * Epsilon[T]() * (math.Abs(alpha[j]) + beta[j])
		}
		beta = normalise(next, columnDots(next, next), floor)
		diagonal[step], offDiagonal[step] = alpha, beta
		previous, current, next = current, next, previous
	}
	largest, err := largestRitzValue(diagonal, offDiagonal)
	return 2 * largest, err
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

func largestRitzValue(diagonal, offDiagonal []perProbe) (float64, error) {
	steps := len(diagonal)
	tridiagonal := linalg.New[float64](steps, steps)
	var largest float64
	for probe := range Probes {
		for i := range steps {
			tridiagonal.Row(i)[i] = diagonal[i][probe]
			if i+1 < steps {
				tridiagonal.Row(i)[i+1] = offDiagonal[i][probe]
			}
		}
		values, _, err := Eigen(tridiagonal)
		if err != nil {
			return 0, err
		}
		largest = max(largest, values[0])
	}
	return largest, nil
}
