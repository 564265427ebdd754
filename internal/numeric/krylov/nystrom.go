package krylov

import (
	"math"

	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
)

// estimates holds the leading eigenpairs of the Nyström approximation.
type estimates struct {
	values []float64 // falling
	// vectors holds each by its coefficients of [V F].
	vectors matrix
	// Each vector leaves the span of V by a mixture of the residuals, to which its value owes its lift.
	mixtures matrix
	lifts    []float64
}

// usable reports whether C·x stands clear of rounding for pair i.
func (r *ritz) usable(i int) bool {
	value := r.values[i]
	return value > clearOfNoise*r.epsilon*r.values[0] &&
		(r.noise[i] < value*value/100 || at(r.overlaps, i, i) > clearOfNoise*r.noise[i])
}

// nystrom returns the leading eigenpairs of the Nyström approximation Y(VᵀY)⁺Yᵀ, with Y = C·V,
// which is the best that Y allows from below. In terms of the Ritz pairs its eigenvalues are
// those of Θ + Θ^-½·EᵀE·Θ^-½. A pair that rounding leaves no image of stands for itself.
func (r *ritz) nystrom(count int) (estimates, error) {
	var used, plain []int
	roots := make([]float64, len(r.values))
	for i, value := range r.values {
		if roots[i] = math.Sqrt(value); r.usable(i) {
			used = append(used, i)
		} else {
			plain = append(plain, i)
		}
	}
	core := build(len(used), len(used), func(i, j int) float64 {
		overlap := at(r.overlaps, used[i], used[j]) / (roots[used[i]] * roots[used[j]])
		if i == j {
			return r.values[used[i]] + max(overlap, 0)
		}
		return overlap
	})
	found, rotation, err := factor.TopEigen(core, count)
	if err != nil {
		return estimates{}, err
	}
	n := r.basis.Rows
	images := build(2*n, len(used), func(i, j int) float64 { // Y·Θ^-½
		pair := used[j]
		if i < n {
			return (at(r.residuals, i, pair) + r.values[pair]*at(r.basis, i, pair)) / roots[pair]
		}
		return at(r.residuals, i, pair) / roots[pair]
	})
	vectors, count := product(images, rotation), min(count, len(r.values))
	e := estimates{make([]float64, count), linalg.New[float64](2*n, count), linalg.New[float64](len(r.values), count), make([]float64, count)}
	for j, next := 0, 0; j < count; j++ {
		if next == vectors.Cols || len(plain) > 0 && found[next] <= r.values[plain[0]] {
			linalg.Copy(e.vectors.View(0, n, j, j+1), columns(r.basis, plain[0], plain[0]+1))
			e.values[j], plain = r.values[plain[0]], plain[1:]
			continue
		}
		e.values[j], e.lifts[j] = max(found[next], r.values[used[next]]), found[next]
		for i, weight := 0, 1/math.Sqrt(e.values[j]); i < vectors.Rows; i++ {
			e.vectors.Row(i)[j] = weight * at(vectors, i, next)
		}
		for i, pair := range used {
			share := at(rotation, i, next)
			e.mixtures.Row(pair)[j], e.lifts[j] = share/roots[pair], e.lifts[j]-share*share*r.values[pair]
		}
		next++
	}
	return e, nil
}
