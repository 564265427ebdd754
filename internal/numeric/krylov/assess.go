package krylov

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/numeric/spectral"
)

const (
	// NullShare is the share of the largest eigenvalue that stands in for a smaller one in a
	// relative error. Such a variance is 0 for any purpose, and its digits are rounding.
	NullShare = 1e-8
	// mostAmplified limits by what factor an error is taken to exceed what one product gains.
	mostAmplified = 30
	// caution is the factor by which the estimates allow for their rough assumptions.
	caution = 2
	// settledShare is the part of the target below which a pair needs no more work.
	settledShare = 0.5
	// mostRivals is the most unwanted pairs that a pass follows up, and rivalPasses how long it
	// does so. A true rival has arrived by then, whereas a plateau brings forth new ones for ever.
	mostRivals  = 4
	rivalPasses = 8
)

// rounding returns the relative error that products leave in an eigenvalue.
func (g Goal) rounding(largest, value float64) float64 {
	if g.Single {
		return 2 * g.epsilon() * math.Sqrt(largest/value)
	}
	return 4 * g.epsilon() * largest / value
}

// settled reports whether pair i has converged with room to spare.
func (g Goal) settled(r Report, i int) bool {
	return r.Errors[i] < settledShare*g.Accuracy || r.Residuals[i] < g.Tolerance/2
}

// assess estimates the errors, and notes whether the goal is met. It takes the larger of two
// estimates, since each fails where the other does not.
//
// The gap between a Nyström value and its Ritz value θ is what one more product gains. What
// is left is about that times μ/(θ − μ), if the residual lies among eigenvalues near μ. This
// is too low while μ is not known, as on a wide plateau of noise.
//
// If each pass gains q times what the one before did, what is left is the last gain times
// q/(1 − q). This alone would take a stalled iteration for a converged one.
//
// Neither sees a component that is still on its way up. So the last wanted value is also in
// doubt by as much as a rival may overtake it. It returns the rivals' mixtures of residuals.
func (s *State) assess(pairs *ritz, found estimates) (_ Report, rivals matrix) {
	g, values := s.Goal, found.values
	wanted := g.Rank
	if g.Share > 0 && g.Energy > 0 {
		wanted, _ = spectral.RankFor(floats.ScaleTo(make([]float64, wanted), 1/g.Energy, values[:wanted]), g.Share)
	}
	floor, rest := max(NullShare*values[0], 0x1p-1000), values[(wanted+len(values)-1)/2]
	if len(pairs.values) == g.Width {
		rest = 0
	}
	gains, gaps := make([]float64, wanted), make([]float64, wanted)
	for i, value := range values[:wanted] {
		size := max(value, floor)
		if gaps[i] = (max(value-pairs.values[i], 0) + pairs.noise[i]/size) / size; i < len(s.Values) {
			gains[i] = math.Abs(value-s.Values[i]) / size
		}
	}
	// Even on a plateau the error falls as 1/passes², which limits what is left.
	gain, slowest := floats.Sum(gains), caution*float64(s.Passes)
	ahead := slowest
	if rate := s.rate(gain, floats.Sum(gaps)); rate < 1 {
		ahead = min(caution*rate/(1-rate), ahead)
	}
	usual := caution * slowest
	if restarted := s.Shifts[0] > 0; !restarted {
		// Gains that fall fast show the residuals to lie well below μ, unless a value is
		// very near it. After a restart they fall by fits.
		usual = caution * (1 + ahead)
	}
	report := Report{Values: values, Errors: make([]float64, wanted), Residuals: make([]float64, wanted)}
	for i, value := range values[:wanted] {
		size := max(value, floor)
		gap, amplified := gaps[i], rest/max(value-rest, floor)
		estimate := gap * min(caution*max(amplified, 1), mostAmplified)
		if s.Passes > 1 {
			// A large gain says little of a value that has a small gap and stands well clear of the rest.
			plausible := gap * min(1+caution*mostAmplified*amplified/4, caution*max(mostAmplified, slowest))
			estimate = max(gap*min(max(amplified, 1), max(usual, amplified/2-1), mostAmplified), min(gains[i]*ahead, plausible))
		}
		report.Errors[i] = min(estimate+g.rounding(max(values[0], floor), size), 1)
		report.Residuals[i] = math.Sqrt(pairs.square(i)) / size
	}
	last := wanted - 1
	for j := wanted; j < len(values) && s.Passes <= rivalPasses; j++ {
		// One more product will lift it about as much as the last did.
		lead := (values[j] + found.lifts[j] - values[last]) / max(values[last], floor)
		if report.Errors[last] = max(report.Errors[last], min(lead, 1)); lead > settledShare*g.Accuracy && s.Passes > 1 && rivals.Cols < mostRivals {
			rivals = beside(rivals, columns(found.mixtures, j, j+1))
		}
	}
	met := (g.Accuracy == 0 || floats.Max(report.Errors) <= g.Accuracy) && (g.Tolerance == 0 || floats.Max(report.Residuals) < g.Tolerance)
	s.Values, s.Gains, s.Gap = values, [2]float64{gain, s.Gains[0]}, floats.Sum(gaps)
	s.Converged = met && s.Passes >= g.Least || s.Passes >= g.Most
	return report, rivals
}

// rate returns the share of a pass's gain that the next is expected to gain, given the sums of the
// latest gains and gaps. The gaps fall as the gains do, and stand in while those are too few to go by.
func (s *State) rate(gain, gap float64) (rate float64) {
	share := func(now, before float64) float64 {
		if now >= before {
			return 1
		}
		return now / before
	}
	if s.Passes <= 3 {
		rate = share(gap, s.Gap)
	}
	if s.Passes >= 3 {
		rate = max(rate, share(gain, s.Gains[0]))
	}
	if s.Gains[1] > gain { // a restart slows every other pass
		rate = max(rate, math.Sqrt(gain/s.Gains[1]))
	}
	return rate
}
