package fit

import (
	"cmp"
	"context"
	"io"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/job/packed"
	"github.com/bkifd/bkifd/internal/job/prepare"
	"github.com/bkifd/bkifd/internal/job/rows"
	"github.com/bkifd/bkifd/internal/model"
	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
	"github.com/bkifd/bkifd/internal/numeric/spectral"
	"github.com/bkifd/bkifd/internal/task"
	"github.com/bkifd/bkifd/pkg/sketch"
)

const (
	sectionOrigin = "origin"
	sectionModel  = "model"
	// leastEstimate allows for the rounding in preparing and centring values, which the solver cannot see.
	leastEstimate = 1e-10
)

func init() { Kinds.Declare("model", buildModel{}) }

// origin is what only the driver knows about a model. It can list many inputs,
// so it goes through the store and not in the task.
type origin struct {
	model.Origin
	// Table has the labels of dense input, and what is suspect about them.
	Table input.Dataset
}

// buildModel writes the model file. That of a wide model has gaps for the pieces of its two large arrays.
type buildModel struct {
	layout
	Columns, Origin task.Ref
	Steps           []rows.Step
	Size            size
	Standing        standing
	// Components are the solver's, and Polished those that a wide model has written.
	Sketch, Components, Polished byBlock
	// Matched, if it is set, has the rotation of the model to align to.
	Matched task.Ref
}

// built is the facts of buildModel.
type built struct {
	Summary *job.Summary
	// Gaps holds the offsets at which the pieces of the sketch and of the components belong.
	Gaps [2]int64
}

func (r buildModel) Cost(shape task.Shape) task.Cost {
	arrays := 3 * shape.Vectors
	if r.Width.Wide() {
		arrays = 0
	}
	return task.Cost{Memory: task.BaseMemory + rows.Numbers(arrays+2, int64(r.Width))}
}

func (r buildModel) Run(ctx context.Context, a *task.Attempt) (any, error) {
	t, now := &tall{Attempt: a, layout: r.layout}, r.Standing
	shape := task.Shape{Vectors: int64(max(len(now.Sketch.Squares), now.Rank))}
	if err := cmp.Or(a.Reserve(r.Cost(shape).Memory-task.BaseMemory), t.open(ctx, r.Columns), t.openPieces(ctx, slices.Concat(r.Sketch, r.Polished)...)); err != nil {
		return nil, err
	}
	labels, from, err := loadLabels(ctx, a, r.Columns, r.Origin, r.Steps)
	if err != nil {
		return nil, err
	}
	columns, err := packed.Moments(ctx, t.opened[r.Columns].Result)
	if err != nil {
		return nil, err
	}
	p, err := newPolisher(ctx, t, r.Components)
	if err != nil {
		return nil, err
	}
	s := &sketch.Sketch{
		Size: from.Parameters.SketchSize, Centered: from.Parameters.Center, Rows: r.Size.Rows, Columns: labels, Mean: columns.Mean, MeanLow: columns.MeanLow,
		Energy: r.Size.Energy, Peak: r.Size.Peak, Shrinkage: now.Sketch.Shrinkage, Residual: now.Sketch.Residual, Batches: now.Sketch.Batches,
	}
	// The arrays come later, or from elsewhere, so the estimate has none.
	estimate := &spectral.Estimate{
		Vectors: linalg.New[float64](now.Rank, 0), Values: now.Values, SketchSquares: now.Sketch.Squares, Rows: s.Rows, Exact: now.Exact, Refined: now.Errors != nil,
	}
	m := model.New(s, estimate, now.Rank, from.Origin)
	if now.Exact {
		m.EstimatedError = new(0.0)
	} else if now.Errors != nil {
		m.EstimatedError = new(max(floats.Max(now.Errors), leastEstimate))
	}
	if r.Matched != "" {
		m.Rotation, err = rotation(ctx, a, r.Matched, p.overlap)
	}
	if err := cmp.Or(err, prepare.Record(ctx, a, r.Steps, m)); err != nil {
		return nil, err
	}
	facts := built{Summary: job.Summarise(m, estimate)}
	if r.Width.Wide() {
		return &facts, a.Out.Section(sectionModel, func(w io.Writer) (err error) {
			facts.Gaps[0], facts.Gaps[1], err = m.WriteAround(w, t.elsewhere(r.Sketch), t.elsewhere(r.Polished))
			return err
		})
	}
	if err := r.fill(ctx, p, m); err != nil {
		return nil, err
	}
	facts.Summary.Warnings = append(facts.Summary.Warnings, from.Table.Warnings(m.Components.Row(0), m.ExplainedVarianceRatio[0])...)
	return facts, a.Out.Section(sectionModel, m.Write)
}

// fill gives a narrow model its two large arrays.
func (r buildModel) fill(ctx context.Context, p *polisher, m *model.Model) error {
	width := int(r.Width)
	b := linalg.TakePacked[float64](p.Arena, p.shape(r.Sketch[0], 0).Cols, width)
	m.Sketch.B, m.Components = factor.ToDense(b), linalg.TakePacked[float64](p.Arena, m.Rank(), width)
	errs := make([]error, 2*r.Width.Count())
	linalg.Parallel(len(errs), func(n int) {
		block := n / 2
		from, _ := r.Width.Range(block)
		into := func(array linalg.Matrix[float64]) func(krylov.Piece[float64]) {
			return func(band krylov.Piece[float64]) {
				left := from + band.Place(0)
				linalg.Transpose(array.View(0, array.Rows, left, left+band.Rows), band.Matrix)
			}
		}
		if n%2 == 0 {
			errs[n] = eachBand(ctx, p.tall, r.Sketch[block], block, into(b))
		} else {
			errs[n] = p.eachBand(ctx, block, into(m.Components))
		}
	})
	return cmp.Or(errs...)
}

// elsewhere describes the opened pieces of one of a wide model's arrays.
func (t *tall) elsewhere(pieces byBlock) (whole model.Elsewhere) {
	for block, p := range pieces {
		shape := t.shape(p, block)
		whole.Height, whole.ItemSize = shape.Cols, int(layout{Single: shape.Single}.numberBytes())
		whole.Pieces = append(whole.Pieces, model.Piece{Bytes: int64(shape.Rows) * int64(shape.Cols*whole.ItemSize), CRC: shape.CRC})
	}
	return whole
}

// loadLabels returns the model's columns, and its origin if that is named. Only the origin has the labels of dense input.
func loadLabels(ctx context.Context, a *task.Attempt, columns, described task.Ref, steps []rows.Step) (labels []string, from origin, err error) {
	var result *task.Result
	if described != "" {
		if result, err = a.Open(ctx, described); err == nil {
			from, err = task.LoadJSON[origin](ctx, result, sectionOrigin)
		}
	}
	if err == nil && from.Table.Columns != nil {
		labels, err = prepare.Columns(ctx, a, steps, from.Table.Columns)
	} else if err == nil {
		if result, err = a.Open(ctx, columns); err == nil {
			labels, err = packed.Labels(ctx, result)
		}
	}
	return labels, from, err
}
