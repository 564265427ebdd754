package fit

import (
	"context"
	"slices"

	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/task"
)

const (
	// poorSketch is by what factor a sketch's error must exceed the ℓth eigenvalue for the
	// sketch to be made again, from the vectors that the passes have found since.
	poorSketch = 2
	// manyCopies is fewer than the independent random vectors behind any start.
	manyCopies = 16
	// The spectrum is flat if its ℓth value is flatShare of the kth. A start that then converges
	// within fewPasses has not searched the plateau, and may just have lain in a part of it.
	flatShare = 0.97
	fewPasses = 10
)

// converge runs passes until the solver is done. A start that is no sketch of the whole
// matrix may turn out to be unfit, and the passes then begin again from a better one.
func (f *fit) converge(ctx context.Context, s *solver) error {
	var retaken, random bool
	for {
		if err := f.setOff(s); err != nil {
			return err
		}
		var steep, repeated bool
		for first := true; first || !s.now.Done && !steep && !repeated; first = false {
			if err := f.pass(ctx, s); err != nil {
				return err
			}
			steep = s.sketching && !retaken && s.Single && !s.goal.SuitsSingle(s.now.Spread)
			s.lacksCopies = s.sketching && !random && (mayLackCopies(s.now.Values[:s.now.Rank], f.spec.Accuracy) || f.hasty(s))
			repeated = s.lacksCopies && f.spec.Refine == nil && 2*s.passes <= f.spec.MaxPasses
		}
		poor := s.sketching && !retaken && f.spec.Refine == nil && s.passes < f.spec.MaxPasses &&
			s.now.Sketch.Error > poorSketch*max(s.now.Spread*s.now.Values[0], s.now.Sketch.Shrinkage)
		if s.now.Done && !repeated && !poor {
			return nil
		}
		f.Release(slices.Concat(s.known.results(), s.fresh.results(), s.sketch.results())...)
		if retaken = !repeated; repeated {
			random, s.fresh = true, basis{}
		} else {
			s.fresh = basis{v: []byBlock{f.combine(s, s.known, combine{Again: true}).named(pieceVectors)}}
		}
		s.known, s.state = basis{}, ""
	}
}

// hasty reports whether the solver has converged too soon for a flat spectrum.
func (f *fit) hasty(s *solver) bool {
	values := s.now.Values
	last := values[s.now.Rank-1]
	return f.spec.Converges() && s.now.Done && s.passes <= fewPasses && s.passes < f.spec.MaxPasses &&
		len(values) == s.goal.Size && last > krylov.NullShare*values[0] && values[len(values)-1] > flatShare*last
}

// mayLackCopies reports whether falling values hold many copies of one, and lower values after them.
// A Krylov space has no more copies of an eigenvalue than it had random vectors to begin with,
// so the lower values may stand in for copies that it can never find.
func mayLackCopies(values []float64, accuracy float64) bool {
	for end := manyCopies; end < len(values); end++ {
		last := values[end-1]
		spread, matters := values[end-manyCopies]-last, last > max(values[len(values)-1]/(1-accuracy), krylov.NullShare*values[0])
		if matters && spread < min(accuracy*last, last-values[end]) {
			return true
		}
	}
	return false
}

// addRandom adds scouts and probes to the fresh vectors, and a random start if there are none.
func (f *fit) addRandom(s *solver) {
	draw := drawProbes{layout: s.layout, Seed: f.spec.Seed + uint64(s.passes), Energy: f.size.Energy}
	if s.fresh.v == nil {
		draw.Start = krylov.ProbedCount(s.goal.Size, s.goal.Width)
	}
	s.fresh.v = append(s.fresh.v, f.each(s.Width, pieceVectors, func(block int) task.Recipe {
		draw.Block = block
		return draw
	}))
}
