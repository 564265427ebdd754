package job

import (
	"context"
	"fmt"
	"math"
)

const (
	// The estimate has settled once a pass, from minVerifyPasses on, raises it by less than settledGain.
	minVerifyPasses = 4
	maxVerifyPasses = 20
	settledGain     = 0.002
	// roundingShare is the part of the trace below which an error is rounding.
	roundingShare = 1e-11
	// overshootShare is the part of the trace by which single precision may lift BᵀB above C.
	overshootShare = 1e-4
)

// verify measures the model's error, pass by pass.
func (d *Driver) verify(ctx context.Context, labels string) (*Outcome, error) {
	model := &d.Plan.Model.Object
	start := Recipe{Kind: KindStart, Model: model, Layout: d.Plan.layout()}
	state := start.key()
	addStep := func(b *builder, sources []source, rows Recipe) (leaves []string, next string) {
		rows.Kind, rows.Inputs, rows.Model = KindProbe, []string{state, labels}, model
		leaves = b.each(sources, rows)
		return leaves, b.add(Recipe{Kind: KindLanczos, Inputs: []string{state, b.reduce(KindSum, sources, leaves)}, Model: model}, smallWeight)
	}
	r, goals, err := d.firstPass(ctx, "verify 1", func(b *builder, sources []source, rows Recipe) ([]string, []string) {
		b.add(start, smallWeight)
		leaves, next := addStep(b, sources, rows)
		return leaves, []string{b.reduce(KindUnite, sources, leaves), next}
	})
	if err != nil {
		return nil, err
	}
	summary, seen, err := d.review(ctx, r, goals[0])
	if err != nil {
		return nil, err
	}
	v := &Verified{Seen: seen, Problems: seen.mismatches(summary.Rows)}
	for state = goals[1]; ; {
		step, err := openResult(ctx, d.Store, d.work(), state)
		if err != nil {
			return nil, err
		}
		if v.include(step.facts); v.Settled || v.Passes == maxVerifyPasses || len(v.Problems) > 0 {
			v.judge(summary, d.Plan.Model.Energy, step.Spectrum.Least)
			break
		}
		b := &builder{plan: d.Plan}
		_, state = addStep(b, r.sources, Recipe{Duplicates: d.Plan.Spec.Duplicates})
		if err := d.run(ctx, fmt.Sprint("verify ", v.Passes+1), b, []string{state}); err != nil {
			return nil, err
		}
	}
	summary.Verify = v
	return &Outcome{Summary: summary}, nil
}

func (s Seen) mismatches(rows int64) []string {
	problems := []string{}
	if s.Rows != rows {
		problems = append(problems, fmt.Sprintf("the data is not the model's: it has %d rows, and the model was fitted to %d", s.Rows, rows))
	}
	if s.UnknownColumns > 0 {
		problems = append(problems, "the data is not the model's: "+s.describeUnknown())
	}
	return problems
}

// include takes in what a pass found.
func (v *Verified) include(step facts) {
	if v.Passes++; v.Passes == 1 {
		v.Variances, v.Residuals = step.Values, step.Residuals
	}
	size := max(math.Abs(step.Spectrum.Greatest), math.Abs(step.Spectrum.Least))
	v.Settled = step.Exact || v.Passes >= minVerifyPasses && size <= (1+settledGain)*v.CovarianceError
	v.CovarianceError = max(v.CovarianceError, size)
}

// judge holds the measurement against the model's claims. least is the least
// eigenvalue of C − BᵀB that was seen, over the trace.
func (v *Verified) judge(summary *Summary, energy, least float64) {
	if v.Error = v.CovarianceError * traceUnit(energy); v.CovarianceError > roundingShare {
		v.BoundRatio = summary.ErrorBound / v.Error
	}
	switch {
	case len(v.Problems) > 0: // the bound says nothing of other data
	case v.Error > summary.ErrorBound+roundingShare*energy:
		v.Problems = append(v.Problems, fmt.Sprintf("the bound is violated: ‖C − BᵀB‖₂ is at least %.6g, and the model claims at most %.6g; "+
			"check that the data and the input flags are those of the model", v.Error, summary.ErrorBound))
	case least < -overshootShare:
		v.Problems = append(v.Problems, fmt.Sprintf("the data is not the model's: along one direction the sketch exceeds it by %.2g of the trace", -least))
	case !v.Settled:
		summary.Warnings = append(summary.Warnings, fmt.Sprintf("the measured error was still rising after %d passes, so the true one may be larger", v.Passes))
	}
}

// traceUnit returns what errors are divided by.
func traceUnit(energy float64) float64 {
	if energy > 0 {
		return energy
	}
	return 1
}
