package krylov

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
)

const (
	// clearOfNoise is by what factor a number must exceed its rounding error to be used.
	clearOfNoise = 10
	// leastNew is the share of a vector's squared length that must be new to the basis. One with
	// less would magnify the rounding of the others, and again at each restart.
	leastNew = 0.05
)

// ritz holds the Ritz pairs (θ, x) of C in the span of V, and their residuals e = Cx − θx.
type ritz struct {
	values []float64 // falling
	// basis holds each x by its coefficients of V, and residuals each e by those of [V F].
	basis, residuals matrix
	// overlaps is EᵀE, and noise the rounding error of its diagonal.
	overlaps matrix
	noise    []float64
	epsilon  float64
}

func newRitz(g Gram, shifts []float64, epsilon float64) (*ritz, error) {
	n := g.VV.Rows
	r := &ritz{epsilon: epsilon}
	orthonormal := orthonormaliser(g.VV, leastNew, n)
	projected := build(n, n, func(i, j int) float64 { // VᵀCV
		return (at(g.VF, i, j) + at(g.VF, j, i) + at(g.VV, i, j)*(shifts[i]+shifts[j])) / 2
	})
	values, rotation, err := factor.Eigen(inner(orthonormal, product(projected, orthonormal)))
	if err != nil {
		return nil, err
	}
	for _, value := range values {
		r.values = append(r.values, max(value, 0))
	}
	r.basis = product(orthonormal, rotation)
	r.residuals = build(2*n, len(values), func(i, j int) float64 {
		if i < n {
			return (shifts[i] - r.values[j]) * at(r.basis, i, j)
		}
		return at(r.basis, i-n, j)
	})
	r.overlaps, r.noise = inner(r.residuals, g.times(r.residuals)), g.terms(r.residuals)
	floats.Scale(epsilon, r.noise)
	return r, nil
}

// vectors returns the coefficients of the first Ritz vectors.
func (r *ritz) vectors(count int) matrix {
	coefficients := linalg.New[float64](2*r.basis.Rows, count)
	v, _ := halves(coefficients)
	linalg.Copy(v, columns(r.basis, 0, count))
	return coefficients
}

// square returns an upper bound on ‖e‖² for pair i.
func (r *ritz) square(i int) float64 { return max(at(r.overlaps, i, i), 0) + r.noise[i] }

// blurred reports whether rounding will soon hide a residual that has yet to fall to the
// given share of its value. A restart makes it explicit.
func (r *ritz) blurred(i int, target float64) bool {
	goal := target * r.values[i]
	return goal*goal < clearOfNoise*r.noise[i] && r.square(i) < 1e4*r.noise[i]
}

// residualBasis returns the coefficients of at most limit orthonormal vectors that span the
// residuals of the given pairs, but for those that are mere rounding, and the given mixtures of all residuals.
func (r *ritz) residualBasis(pairs []int, mixtures matrix, limit int) matrix {
	pairs = slices.DeleteFunc(pairs, func(i int) bool {
		return math.Sqrt(r.square(i)) <= r.epsilon*math.Sqrt(r.values[0]*r.values[i])*clearOfNoise
	})
	chosen := linalg.New[float64](len(r.values), len(pairs))
	for j, i := range pairs {
		chosen.Row(i)[j] = 1
	}
	chosen = beside(chosen, mixtures)
	// Each length is padded for its rounding, so a residual that is hidden by rounding is
	// tried as it is, and does not spoil the others.
	g := inner(chosen, product(r.overlaps, chosen))
	for j := range g.Rows {
		g.Row(j)[j] = max(at(g, j, j), 0)
		for i, noise := range r.noise {
			g.Row(j)[j] += (1 + clearOfNoise) * noise * at(chosen, i, j) * at(chosen, i, j)
		}
	}
	return product(r.residuals, product(chosen, orthonormaliser(g, clearOfNoise*r.epsilon, limit)))
}
