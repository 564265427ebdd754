package fit

import (
	"cmp"
	"context"

	"github.com/bkifd/bkifd/internal/job/packed"
	"github.com/bkifd/bkifd/internal/job/rows"
	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/fd"
	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
	"github.com/bkifd/bkifd/internal/numeric/moments"
	"github.com/bkifd/bkifd/internal/numeric/spectral"
	"github.com/bkifd/bkifd/internal/task"
	"github.com/bkifd/bkifd/pkg/sketch"
)

func init() { Kinds.Declare("basis", start{}) }

// standing is the facts of a start, and of each solve after it.
type standing struct {
	// Size is set by a start.
	Size size
	// Done says that no pass is to follow, and Exact that the sketch lost nothing.
	Done, Exact bool
	// Spread is about the ℓth eigenvalue as a share of the first.
	Spread float64
	// Values are the estimates of C's eigenvalues, of which Rank are wanted. If they come from
	// products with C, each wanted one has an estimated relative error and a relative residual.
	Values            []float64
	Rank              int
	Errors, Residuals []float64
	// Sketch is nil until there is one.
	Sketch *sketchTotals
	// Restarted says that the next pass has a new basis.
	Restarted bool
}

// sketchTotals describes the sketch B.
type sketchTotals struct {
	// Squares holds the squared lengths of its rows.
	Squares             []float64
	Shrinkage, Residual float64
	Batches             int64
	// Error, if it is known, is a lower bound on ‖C − BᵀB‖₂.
	Error float64
}

// start merges the last sketches, and stores the result and its best vectors by blocks.
type start struct {
	Top  mergeSketches
	Rank rank
	// Columns and Size describe sparse input. Heavy says that the sketches are of its heavy
	// columns alone, and so give vectors and no sketch of the matrix.
	Columns task.Ref
	Size    size
	Heavy   bool
	// Most, unless it is 0, limits the vectors for the first pass.
	Most int
}

// estimateMemory covers turning a sketch into count vectors.
func estimateMemory(count, width int64) int64 { return rows.Numbers(6*count, width) + 128*count*count }

func (r start) Cost(shape task.Shape) task.Cost { return r.Top.Cost(shape) }

func (r start) Run(ctx context.Context, a *task.Attempt) (any, error) {
	a.Stamp()
	s, err := r.Top.merge(ctx, a)
	if err != nil {
		return nil, err
	}
	t := tall{Attempt: a, layout: layout{Width: r.Size.Width, Offsets: r.Columns}}
	var columns []int32
	if r.Columns == "" {
		r.Size = size{s.Rows, packed.Blocks(s.Width()), s.Peak, s.Energy}
		t.Width, err = r.Size.Width, saveMeans(a, s.Rows, s.Mean, s.MeanLow)
	} else {
		s, columns, err = r.place(ctx, a, s)
	}
	most := r.Rank.of(r.Size)
	count := max(height(s.B), int64(most))
	if s.Shrinkage > 0 {
		count = int64(min(fd.GuideHeight(s.Size), s.Width()))
	}
	if err := cmp.Or(err, spectral.CheckShape(r.Size.Rows, int(r.Size.Width), r.Size.Peak, s.Size, most)); err != nil {
		return nil, err
	}
	if err := a.Reserve(estimateMemory(count, int64(s.Width()))); err != nil {
		return nil, err
	}
	var e *spectral.Estimate
	if r.Top.Guided {
		e, err = spectral.StartingPoint(a.Arena, s, most)
	} else {
		e, err = spectral.FromSketch(s, most)
	}
	if err != nil {
		return nil, err
	}
	now := standing{Size: r.Size, Values: e.Values, Rank: r.Rank.among(e.Values, r.Size)}
	if e.Single {
		now.Spread = s.Shrinkage / e.Values[0]
	}
	b := factor.FromDense(s.B, s.Width())
	if r.Heavy {
		b = linalg.New[float64](0, s.Width())
	} else {
		now.Exact, now.Done = e.Exact, e.Exact || !r.Top.Guided
		now.Sketch = &sketchTotals{Squares: spectral.RowSquares(b), Shrinkage: s.Shrinkage, Residual: s.Residual, Batches: s.Batches}
	}
	if r.Most > 0 {
		e.Vectors = e.Vectors.View(0, min(e.Vectors.Rows, r.Most), 0, s.Width())
	}
	return saveStart(ctx, &t, now, columns, e.Vectors, b)
}

// place returns the sketch of sparse input with its columns in the model's order, and their numbers there.
func (r start) place(ctx context.Context, a *task.Attempt, s *sketch.Sketch) (_ *sketch.Sketch, columns []int32, _ error) {
	root, err := a.Open(ctx, r.Columns)
	if err == nil && r.Heavy {
		columns, err = packed.Heavy(ctx, root)
		s.Peak = r.Size.Peak
		return s, columns, err
	}
	if err := cmp.Or(err, a.Reserve(rows.Numbers(0, int64(r.Size.Width)))); err != nil {
		return s, nil, err
	}
	all, err := packed.Labels(ctx, root)
	if err != nil {
		return s, nil, err
	}
	// Numbered input may have columns that no row has. A few join in, if the components outnumber the others.
	var labels []string
	spare, used := r.Rank.of(r.Size)-s.Width(), make([]bool, len(all))
	for _, at := range rows.Match(s.Columns, all) {
		used[at] = true
	}
	for j, label := range all {
		if used[j] || spare > 0 {
			if labels, columns = append(labels, label), append(columns, int32(j)); !used[j] {
				spare--
			}
		}
	}
	aligned, err := s.Align(labels)
	return cmp.Or(aligned, s), columns, err
}

// saveMeans stores the columns of dense input.
func saveMeans(a *task.Attempt, count int64, mean, meanLow []float64) error {
	return packed.SaveColumns(a.Out, nil, &moments.Moments{Rows: count, Mean: mean, MeanLow: meanLow, Squares: make([]float64, len(mean))})
}

// saveStart stores vectors and a sketch, whose columns are the given ones of the model or
// else all, and the plan that makes the model's arrays of them.
func saveStart(ctx context.Context, t *tall, now standing, columns []int32, vectors, sketch linalg.Matrix[float64]) (any, error) {
	both := 2 * (vectors.Rows + sketch.Rows)
	err := t.Out.Save(sectionPlan, krylov.Plan{
		Components: krylov.Pick(both, 0, now.Rank), Sketch: krylov.Pick(both, vectors.Rows, sketch.Rows),
	})
	for block := 0; block < t.Width.Count() && err == nil; block++ {
		first, end := t.Width.Range(block)
		var places []int32
		if columns != nil {
			first, end, places = t.Width.Within(block, columns)
		}
		piece := func(a linalg.Matrix[float64]) krylov.Piece[float64] {
			return krylov.Piece[float64]{Present: places, Matrix: factor.Transpose(a.View(0, a.Rows, first, end))}
		}
		err = cmp.Or(saveVectors(ctx, t, pieceVectors, block, piece(vectors)), savePiece(t, pieceSketch, block, piece(sketch)))
	}
	return stored[standing]{Pieces: t.saved, Value: now}, err
}
