// Package krylov finds the leading eigenpairs of C, a matrix's scatter, by block Krylov
// iteration with one product C·V for each pass over the rows. The Krylov space is kept
// across passes, and only what has not converged is multiplied.
//
// The tall matrices are the basis V, and F = C·V − V·Θ. Θ is diagonal, and is 0 except for
// the Ritz vectors that a restart has kept, whose F is then their residual. The solver
// never sees V or F. It takes their inner products, and answers with the coefficients of
// linear combinations, so they can be cut into blocks that lie on different machines:
//
//	multiply → Measure each block → State.Step → Combine each block → multiply → …
package krylov

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
)

// matrix is a small one, with a row or a column for each vector of the basis.
type matrix = linalg.Matrix[float64]

// lanes is the number of vectors that the kernels multiply at once, so that fewer are no cheaper.
const lanes = 16

// ErrDependent says that the first vectors span fewer directions than are wanted.
var ErrDependent = errors.New("the starting vectors are not independent; try another seed")

// Goal says what is wanted, and when to stop.
type Goal struct {
	// Rank is the number of components. If Share is not 0, only the fewest count that
	// explain so much of Energy, which is the trace of C.
	Rank          int
	Share, Energy float64
	// Size is the sketch size ℓ, and Width is d.
	Size, Width int
	// Unless they are 0, Accuracy limits the estimated relative error of each eigenvalue,
	// and Tolerance each relative residual.
	Accuracy, Tolerance float64
	// Least and Most limit the passes.
	Least, Most int
	// Single says that the tall matrices are in float32.
	Single bool
}

// StartCount returns the number of vectors to start with, for a sketch of the given size.
func StartCount(size, width int) int { return min(roundUp(size+1), width) }

// ProbedCount is StartCount for a first pass that makes the sketch. Its scouts and probes fill the last lanes.
func ProbedCount(size, width int) int { return min(roundUp(size+Scouts+Probes)-Scouts-Probes, width) }

// Counts returns the vectors in the first pass, and the most in a later one, if there are no probes.
func (g Goal) Counts() (first, block int) {
	return StartCount(g.Size, g.Width), min(max(roundUp(g.Rank+g.Rank/5+1), 2*lanes), g.Width)
}

// MostAtOnce returns the most vectors in a first pass, and in a later one, probes included.
func (g Goal) MostAtOnce() (first, block int) {
	first, block = g.Counts()
	return roundUp(first + Scouts + Probes), roundUp(block + mostRivals + Probes)
}

func roundUp(n int) int { return (n + lanes - 1) / lanes * lanes }

// epsilon returns the relative error of an inner product of tall vectors.
func (g Goal) epsilon() float64 {
	if g.Single {
		return 2 * factor.Epsilon[float32]()
	}
	return 8 * factor.Epsilon[float64]()
}

// SuitsSingle reports whether float32 can reach the goal, given the least eigenvalue
// in the sketch as a share of the largest.
func (g Goal) SuitsSingle(spread float64) bool {
	const fixedPasses = 3 // more are asked for by someone who wants every digit
	g.Single = true
	if target := cmp.Or(g.Accuracy, g.Tolerance); target > 0 {
		return spread >= factor.SingleRange && 3*g.rounding(1, spread) <= target
	}
	return spread >= factor.SingleRange && g.Most <= fixedPasses
}

// State is what the solver keeps from one pass to the next. Steps do not change it.
type State struct {
	Goal   Goal
	Passes int
	// Shifts is the diagonal of Θ, as far as it is not 0.
	Shifts []float64
	// Values are the eigenvalues after the last pass, and Gains the sums of their relative changes in it and in the one before.
	Values []float64
	Gains  [2]float64
	// Gap is the sum of their relative distances from the Ritz values.
	Gap float64
	// Converged says that the goal is met, so that only the sketch's bound may need passes.
	Converged bool
	// Sketching is set if the first pass also makes the sketch.
	Sketching *Sketching

	gram Gram
}

// Report is what is known after a pass.
type Report struct {
	// Done says that no pass is to follow.
	Done bool
	// Values are the Nyström estimates, falling. They are lower bounds.
	Values []float64
	// Errors holds the estimated relative error of each wanted value, and Residuals
	// ‖Cv − θv‖/θ for each wanted Ritz pair.
	Errors, Residuals []float64
}

// Plan holds the tall matrices to make after a pass, each as coefficients of [V F]. Any may be empty.
type Plan struct {
	// Next are the vectors to multiply, which join the basis.
	Next matrix
	// After a restart, Kept and KeptResiduals replace V and F.
	Kept, KeptResiduals matrix
	// Sketch is Bᵀ, if this pass made it.
	Sketch matrix
	// Components are the eigenvectors as they stand: at least the wanted ones, and at the end enough to start again from.
	Components matrix
}

// Step takes the inner products of the vectors that were multiplied last, and decides how to go on.
func (s State) Step(fresh Gram) (*State, Plan, Report, error) {
	g := s.Goal
	s.Passes++
	s.Shifts = append(slices.Clone(s.Shifts), make([]float64, fresh.VV.Rows-len(s.Shifts))...)
	s.gram = s.gram.extend(fresh, s.Shifts)
	pairs, err := newRitz(s.gram, s.Shifts, g.epsilon())
	if err != nil {
		return nil, Plan{}, Report{}, err
	}
	found, err := pairs.nystrom(StartCount(g.Size, g.Width))
	if err != nil {
		return nil, Plan{}, Report{}, err
	}
	if len(found.values) < g.Rank {
		return nil, Plan{}, Report{}, ErrDependent
	}
	plan := Plan{Components: found.vectors}
	report, rivals := s.assess(pairs, found)
	var probes matrix
	if s.Sketching != nil {
		if plan.Sketch, probes, err = s.probe(found.values); err != nil {
			return nil, Plan{}, Report{}, err
		}
	}
	if !s.Converged {
		s.expand(pairs, report, beside(rivals, s.scouts(pairs)), probes.Cols, &plan)
	}
	if probes.Cols > 0 {
		s.Sketching.Current = s.gram.VV.Rows + plan.Next.Cols
		plan.Next = beside(plan.Next, probes)
	}
	report.Done = plan.Next.Cols == 0
	return &s, plan, report, nil
}

// expand plans the next vectors: the residuals of the pairs that have not converged, and of
// a few beyond them, which speed up the last wanted ones, and the given mixtures of residuals.
// It restarts if the basis is full.
func (s *State) expand(pairs *ritz, report Report, mixtures matrix, probes int, plan *Plan) {
	g, wanted, probing := s.Goal, len(report.Errors), probes > 0
	var active []int
	blurred := false
	for i := range wanted {
		if !g.settled(report, i) {
			active = append(active, i)
			blurred = blurred || pairs.blurred(i, cmp.Or(g.Tolerance, math.Sqrt(g.Accuracy/10)))
		}
	}
	others := mixtures.Cols + probes
	count := roundUp(len(active)+max(wanted/8, lanes/2)+others) - others
	for i := wanted; i < len(pairs.values) && len(active) < count; i++ {
		active = append(active, i)
	}
	first, block := g.Counts()
	full := s.gram.VV.Rows+min(count, g.Width-len(pairs.values)) > first+3*block
	if probing && s.gram.VV.Rows > first+4*block {
		return // the probes are part of the basis, so a restart has to wait for them
	}
	plan.Next = pairs.residualBasis(active, mixtures, g.Width-len(pairs.values))
	if plan.Next.Cols == 0 && s.Passes < g.Least {
		plan.Next = pairs.vectors(min(lanes, len(pairs.values))) // nothing is left to find, but the passes were asked for
	}
	if plan.Next.Cols > 0 && !probing && (full || blurred) {
		kept := min(first+block, len(pairs.values))
		plan.Kept, plan.KeptResiduals = pairs.vectors(kept), columns(pairs.residuals, 0, kept)
		s.Shifts, s.gram = pairs.values[:kept], Gram{}
	}
}
