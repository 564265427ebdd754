package krylov

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
)

const (
	// Probes is the number of Gaussian vectors that follow the others in a first pass that makes the sketch.
	Probes = 24
	// Scouts is the number of vectors just before the probes that are random too, but weighted to
	// the columns with little energy. A component of such columns alone, as a few users make who
	// all rate the same obscure items, is in no start, and plain random vectors take many passes
	// to raise it above the rest of the spectrum. Scouts take two.
	Scouts = 4
	// boundSlack is by what factor the bound may exceed the sketch's error.
	boundSlack = 3.8
	// mostProbeSteps is several times what a bound usually takes.
	mostProbeSteps = 8
)

// Sketching makes a sketch from the first pass, and bounds its error during the next ones.
//
// For starting vectors X and an orthonormal basis Q of A·X, r-BKI's P = QᵀA has PᵀP equal
// to the Nyström approximation from X. So that pass is r-BKI with q = 0 on the whole matrix
// as one batch, and one shrink of P gives B. The bound on R = C − BᵀB is that of
// factor.Runs, whose Lanczos vectors are multiplied along with the solver's. They join
// the basis, where they also find any strong direction that X missed.
type Sketching struct {
	// Squares holds the squared lengths of B's rows, and Shrinkage is δ.
	Squares   []float64
	Shrinkage float64
	// Error and Bound enclose ‖R‖₂, and Tight says that they are close enough.
	Error, Bound float64
	Tight        bool

	// Runs are the Lanczos runs. Their last two vectors are the columns of V from Previous and from Current on.
	Runs              factor.Runs
	Previous, Current int

	rows matrix // Bᵀ by its coefficients of the first columns of F
}

// probe takes one Lanczos step, given the eigenvalues so far. It returns the coefficients
// of Bᵀ after the first pass, and those of the next probes if any are needed.
func (s *State) probe(values []float64) (sketch, probes matrix, err error) {
	k, g, n := *s.Sketching, s.Goal, s.gram.VV.Rows
	if s.Sketching = &k; k.Tight {
		return sketch, probes, nil
	}
	if s.Passes == 1 {
		if sketch, err = k.shrink(s); err != nil {
			return sketch, probes, err
		}
	}
	// The first vectors are Gaussian over √d. Later ones are made no longer than 1.
	scale := func(column int) float64 {
		if column < k.rows.Rows+Probes {
			return 1 / math.Sqrt(at(s.gram.VV, column, column))
		}
		return 1
	}
	probes = linalg.New[float64](2*n, Probes)
	v, f := halves(probes)
	along := product(s.gram.VF.View(k.Current, k.Current+Probes, 0, k.rows.Rows), k.rows) // (B·g)ᵀ
	linalg.Gemm(false, true, -1, k.rows, along, 0, f.View(0, k.rows.Rows, 0, Probes))
	alpha, beta, lengths := make([]float64, Probes), make([]float64, Probes), make([]float64, Probes)
	for j := range Probes {
		c := k.Current + j
		if length := at(s.gram.VV, c, c); length > 0 {
			alpha[j] = max(at(s.gram.VF, c, c)-floats.Dot(along.Row(j), along.Row(j)), 0) / length
		}
		f.Row(c)[j], v.Row(c)[j] = 1, -alpha[j]
		if steps := len(k.Runs.Beta); steps > 0 {
			v.Row(k.Previous + j)[j] = -k.Runs.Beta[steps-1][j] * scale(k.Previous+j) / scale(c)
		}
	}
	squares, terms := inner(probes, s.gram.times(probes)), s.gram.terms(probes)
	var blur float64 // bounds the rounding in the Gram matrix of the next probes
	for j := range Probes {
		noise := clearOfNoise * g.epsilon() * terms[j]
		lengths[j] = max(math.Sqrt(max(at(squares, j, j), 0)+noise), 0x1p-500)
		beta[j], blur = lengths[j]*scale(k.Current+j), blur+noise/lengths[j]/lengths[j]
	}
	k.Runs.Crowding = factor.Crowding(build(Probes, Probes, func(i, j int) float64 { return at(squares, i, j) / lengths[i] / lengths[j] }), blur)
	k.Runs.Alpha, k.Runs.Beta = append(slices.Clip(k.Runs.Alpha), alpha), append(slices.Clip(k.Runs.Beta), beta)
	k.Previous = k.Current

	// R is positive semidefinite, so its trace bounds it too. And B has fewer than ℓ rows.
	rounding := 16 * g.epsilon() * values[0]
	k.Bound = min(k.Runs.Bound(), max(g.Energy-floats.Sum(k.Squares), 0)+16*g.epsilon()*g.Energy) + rounding
	k.Error = max(k.Runs.Ritz(), k.Shrinkage)
	for i, value := range values[:min(len(values), len(k.Squares)+1)] {
		k.Error = max(k.Error, value-append(slices.Clip(k.Squares), 0)[i])
	}
	if k.Tight = k.Bound <= boundSlack*max(k.Error, 32*g.epsilon()*g.Energy) || len(k.Runs.Beta) == mostProbeSteps; k.Tight {
		return sketch, matrix{}, nil
	}
	return sketch, build(2*n, Probes, func(i, j int) float64 { return at(probes, i, j) / lengths[j] }), nil
}

// scouts returns the mixtures of residuals that take the scouts their second step, if it is time for that.
func (s *State) scouts(pairs *ritz) matrix {
	if s.Sketching == nil || s.Passes > 1 {
		return matrix{}
	}
	end := s.gram.VV.Rows - Probes
	return inner(pairs.basis, columns(s.gram.VV, end-Scouts, end))
}

// shrink makes B from the first pass. It leaves the probes out, since the bound needs R to be independent of them.
func (k *Sketching) shrink(s *State) (matrix, error) {
	g, n := s.Goal, s.gram.VV.Rows
	count := n - Probes
	pairs, err := newRitz(s.gram.leading(count), s.Shifts[:count], g.epsilon())
	if err != nil {
		return matrix{}, err
	}
	found, err := pairs.nystrom(g.Size)
	if err != nil || len(found.values) == 0 {
		return matrix{}, cmp.Or(err, ErrDependent)
	}
	k.Squares, k.Shrinkage = Shrink(found.values, g.Size, g.Single)
	_, f := halves(found.vectors)
	for j := len(k.Squares) - 1; j >= 0; j-- { // only what comes from F is a row of P
		if at(inner(columns(f, j, j+1), columns(f, j, j+1)), 0, 0) == 0 {
			k.Squares = k.Squares[:j]
		}
	}
	k.rows = build(count, len(k.Squares), func(i, j int) float64 { return at(f, i, j) * math.Sqrt(k.Squares[j]) })
	k.Current = count
	for j := range Probes {
		k.Runs.Squares = append(k.Runs.Squares, float64(g.Width)*at(s.gram.VV, count+j, count+j))
	}
	sketch := linalg.New[float64](2*n, k.rows.Cols)
	linalg.Copy(sketch.View(n, n+count, 0, sketch.Cols), k.rows)
	return sketch, nil
}

// Shrink is Frequent Directions' shrink on Nyström values. It returns the squared lengths of
// the rows that are left, and δ, which is at least enough to cover the rounding of the products.
func Shrink(values []float64, size int, single bool) (squares []float64, delta float64) {
	if delta = 2 * clearOfNoise * (Goal{}).epsilon() * values[0]; single {
		delta = factor.SingleRange * values[0]
	}
	if len(values) >= size {
		delta = max(delta, values[size-1])
	}
	for _, value := range values {
		if value > delta {
			squares = append(squares, value-delta)
		}
	}
	return squares, delta
}
