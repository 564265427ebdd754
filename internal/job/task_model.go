package job

import (
	"context"
	"fmt"

	"github.com/bkifd/bkifd/internal/factor"
	"github.com/bkifd/bkifd/internal/linalg"
	"github.com/bkifd/bkifd/internal/modelfile"
	"github.com/bkifd/bkifd/internal/version"
)

// Summary is what a finished job tells its user. Scripts read its JSON.
type Summary struct {
	Model                  string               `json:"model"`
	Rows                   int64                `json:"rows"`
	Columns                int                  `json:"columns"`
	Format                 string               `json:"format"`
	Detected               string               `json:"detected"`
	Shuffled               bool                 `json:"shuffled"`
	Parameters             modelfile.Parameters `json:"parameters"`
	SingularValues         []float64            `json:"singular_values"`
	ExplainedVariance      []float64            `json:"explained_variance"`
	ExplainedVarianceRatio []float64            `json:"explained_variance_ratio"`
	// Exact says that the sketch lost nothing.
	Exact      bool    `json:"exact"`
	ErrorBound float64 `json:"error_bound"`
	// RelativeErrorBound is ErrorBound over the trace of C.
	RelativeErrorBound      float64 `json:"relative_error_bound"`
	BoundFailureProbability float64 `json:"bound_failure_probability"`
	// ShardsReused counts the shards that did not have to be sketched.
	ShardsReused int      `json:"shards_reused"`
	Notices      []string `json:"notices"`
	Warnings     []string `json:"warnings"`
	Seconds      float64  `json:"seconds"`
}

// origin is what only the driver knows about a model. It can list many inputs,
// so it goes through the store and not in the task.
type origin struct {
	modelfile.Origin
	// Columns labels dense input.
	Columns []string `json:"columns"`
}

// model takes the final estimate, the final sketch and the origin.
func (x *execution) model(ctx context.Context) (facts, error) {
	estimate, columns, err := x.loadEstimate(ctx)
	if err != nil {
		return facts{}, err
	}
	s, err := x.loadSketch(ctx, 1, 0)
	if err != nil {
		return facts{}, err
	}
	described, err := x.open(ctx, 2)
	if err != nil {
		return facts{}, err
	}
	from, err := load(ctx, described, sectionOrigin, decodeJSON[origin])
	if err != nil {
		return facts{}, err
	}
	if columns == nil {
		s.Columns, columns = from.Columns, from.Columns
	}
	s.Guide = nil
	if s, err = s.Align(columns); err != nil {
		return facts{}, err
	}

	rank := x.Rank.of(s)
	m := &modelfile.Model{Sketch: s, Components: estimate.Components(rank), Origin: from.Origin}
	if err := x.setScale(ctx, m); err != nil {
		return facts{}, err
	}
	m.SingularValues, m.ExplainedVariance, m.ExplainedVarianceRatio = estimate.Variances(rank, s.Energy)
	m.Origin.Release, m.Origin.Kernels, m.Origin.Parameters.Rank = version.String(), linalg.Tier(), rank

	summary := summarise(m)
	summary.Exact = estimate.Exact
	if distinct := estimate.Separated(rank); distinct < rank {
		summary.Warnings = append(summary.Warnings, fmt.Sprintf(
			"the last %d of %d components are not separated from the rest of the spectrum, so their directions "+
				"are uncertain; raise --sketch-size or --refine, or lower --rank", rank-distinct, rank))
	}
	return facts{Summary: summary}, x.out.Section(sectionModel, m.Write)
}

func summarise(m *modelfile.Model) *Summary {
	s := m.Sketch
	summary := &Summary{
		Rows: s.Rows, Columns: s.Width(), Format: m.Origin.Format, Detected: m.Origin.Detected,
		Shuffled: m.Origin.Shuffled, Parameters: m.Origin.Parameters, SingularValues: m.SingularValues,
		ExplainedVariance: m.ExplainedVariance, ExplainedVarianceRatio: m.ExplainedVarianceRatio,
		ErrorBound: s.ErrorBound(), BoundFailureProbability: float64(s.Batches) * factor.FailureProbability,
		Notices: []string{}, Warnings: []string{},
	}
	if s.Energy > 0 {
		summary.RelativeErrorBound = s.ErrorBound() / s.Energy
	}
	return summary
}
