package fit

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/frame"
	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
	"github.com/bkifd/bkifd/internal/task"
)

const (
	sectionGram  = "gram"
	sectionState = "state"
	sectionPlan  = "plan"
)

func init() {
	Kinds.Declare("sum", addProducts{})
	Kinds.Declare("inner", measure{})
	Kinds.Declare("solve", solve{})
	Kinds.Declare("combine", combine{})
}

// addProducts adds some shares of a product, within one block.
type addProducts struct {
	layout
	Block  int
	Shares []task.Ref
	count  int // of vectors, at most
}

func (r addProducts) Cost(task.Shape) task.Cost { return r.blockCost(r.count) }

func (r addProducts) Run(ctx context.Context, a *task.Attempt) (any, error) {
	if err := a.Reserve(r.Cost(task.Shape{}).Memory - task.BaseMemory); err != nil {
		return nil, err
	}
	return r.inPrecision(ctx, a,
		func(ctx context.Context, t *tall) (any, error) { return runSum[float32](ctx, t, r) },
		func(ctx context.Context, t *tall) (any, error) { return runSum[float64](ctx, t, r) })
}

func runSum[T linalg.Float](ctx context.Context, t *tall, r addProducts) (any, error) {
	total, sums, err := sumOf[T](ctx, t, r)
	if err == nil {
		err = savePiece(t, pieceImages, r.Block, krylov.Piece[T]{Matrix: total}, sums...)
	}
	return stored[any]{Pieces: t.saved}, err
}

// sumOf returns the sum of the shares, and that of their scores.
func sumOf[T linalg.Float](ctx context.Context, t *tall, r addProducts) (total linalg.Matrix[T], sums []float64, _ error) {
	if err := t.open(ctx, r.Shares...); err != nil {
		return total, nil, err
	}
	from, to := r.Width.Range(r.Block)
	count := t.shape(piece{r.Shares[0], pieceImages}, r.Block).Cols
	total, sums = linalg.TakePacked[T](t.Arena, to-from, count), make([]float64, count)
	total.Clear()
	for _, share := range r.Shares {
		images := piece{share, pieceImages}
		if err := eachBand(ctx, t, images, r.Block, func(band krylov.Piece[T]) { band.AddTo(total) }); err != nil {
			return total, nil, err
		}
		if own := t.shape(images, r.Block).Along; own != nil {
			floats.Add(sums, own)
		}
	}
	return total, sums, nil
}

// measure completes one block of a pass's product, and takes the block's share of the inner products that the solver needs.
type measure struct {
	addProducts
	Known, Fresh blockBasis
	Unit         float64
	counts       counts
}

func (r measure) Cost(task.Shape) task.Cost { return r.blockCost(r.counts.held) }

func (r measure) Run(ctx context.Context, a *task.Attempt) (any, error) {
	return r.inPrecision(ctx, a,
		func(ctx context.Context, t *tall) (any, error) { return runMeasure[float32](ctx, t, r) },
		func(ctx context.Context, t *tall) (any, error) { return runMeasure[float64](ctx, t, r) })
}

func runMeasure[T linalg.Float](ctx context.Context, t *tall, r measure) (any, error) {
	if err := t.openPieces(ctx, slices.Concat(r.Known.V, r.Known.F, r.Fresh.V, r.Fresh.F)...); err != nil {
		return nil, err
	}
	v, f := lazily[T](ctx, t, r.Known.V, r.Block), lazily[T](ctx, t, r.Known.F, r.Block)
	if err := t.reserve(2*t.columnsOf(r.Fresh.V, r.Block) + max(t.columnsOf(r.Fresh.V[len(r.Fresh.F):], r.Block), slices.Max(append(f.Widths, 0)))); err != nil {
		return nil, err
	}
	images, sums, err := sumOf[T](ctx, t, r.addProducts)
	if err != nil {
		return nil, err
	}
	means, err := offsets[float64](ctx, t, r.Block)
	if err != nil {
		return nil, err
	}
	if factor.Scale(means, 1/r.Unit); means.Cols > 0 {
		linalg.Gemm(true, false, -1, factor.As[T](means), factor.As[T](frame.Vector(sums)), 1, images)
	}
	var fresh [2][]krylov.Piece[T]
	for side, pieces := range [][]piece{r.Fresh.V, r.Fresh.F} {
		for _, p := range pieces {
			loaded, err := loadPiece[T](ctx, t, p, r.Block)
			if fresh[side] = append(fresh[side], loaded); err != nil {
				return nil, err
			}
		}
	}
	gram, err := krylov.Measure(t.Arena, v, f, fresh[0], append(fresh[1], krylov.Piece[T]{Matrix: images}))
	if err == nil {
		err = cmp.Or(t.Out.Save(sectionGram, gram), savePiece(t, pieceImages, r.Block, krylov.Piece[T]{Matrix: images}))
	}
	return stored[any]{Pieces: t.saved}, err
}

// columnsOf counts the vectors in opened pieces.
func (t *tall) columnsOf(pieces []piece, block int) (count int) {
	for _, p := range pieces {
		count += t.shape(p, block).Cols
	}
	return count
}

// reserve asks for the memory of so many vectors within one block.
func (t *tall) reserve(vectors int) error {
	return t.Reserve(t.blockCost(vectors).Memory - task.BaseMemory)
}

// solve takes the solver's step after a pass.
type solve struct {
	Goal      krylov.Goal
	Sketching bool
	Unit      float64
	// State is the solve before, if there is one, and Measured holds the inner products of each block.
	State    task.Ref
	Measured []task.Ref
}

func (r solve) Cost(task.Shape) task.Cost {
	return task.Cost{Memory: task.BaseMemory + solveMemory(vectorCounts(r.Goal))}
}

func (r solve) Run(ctx context.Context, a *task.Attempt) (any, error) {
	a.Stamp()
	state := krylov.State{Goal: r.Goal}
	if r.Sketching {
		state.Sketching = &krylov.Sketching{}
	}
	blocks, err := a.OpenAll(ctx, r.Measured...)
	if err = cmp.Or(err, a.Reserve(solveMemory(vectorCounts(r.Goal)))); err == nil && r.State != "" {
		var before *task.Result
		if before, err = a.Open(ctx, r.State); err == nil {
			state, err = task.Load(ctx, before, sectionState, krylov.ReadState)
		}
	}
	var gram krylov.Gram
	for i := 0; i < len(blocks) && err == nil; i++ {
		var share krylov.Gram
		if share, err = task.Load(ctx, blocks[i], sectionGram, krylov.ReadGram); err == nil {
			gram.Add(share)
		}
	}
	if err != nil {
		return nil, err
	}
	next, plan, report, err := state.Step(gram)
	if errors.Is(err, krylov.ErrDependent) { // for the driver, which may have another start
		return stored[standing]{}, a.Out.Save(sectionPlan, plan)
	}
	if err != nil {
		return nil, err
	}
	now := standingOf(report, r.Goal.Size, r.Unit)
	now.Restarted = plan.Kept.Cols > 0
	if k := next.Sketching; k != nil {
		// B is made in the units of the passes, and the model's is the matrix's own.
		now.Sketch = totalsOf(k.Squares, k.Shrinkage, k.Bound, r.Unit)
		now.Sketch.Error = k.Error * r.Unit * r.Unit
		factor.Scale(plan.Sketch, r.Unit)
	}
	return stored[standing]{Value: now}, cmp.Or(a.Out.Save(sectionState, next), a.Out.Save(sectionPlan, plan))
}

// standingOf restates a report on the matrix divided by unit.
func standingOf(report krylov.Report, size int, unit float64) standing {
	values := report.Values[:min(size, len(report.Values))]
	now := standing{
		Done: report.Done, Values: floats.ScaleTo(slices.Clone(values), unit*unit, values),
		Rank: len(report.Errors), Errors: report.Errors, Residuals: report.Residuals,
	}
	if values[0] > 0 {
		now.Spread = values[len(values)-1] / values[0]
	}
	return now
}

// totalsOf describes a sketch that one batch gave, of the matrix divided by unit.
func totalsOf(squares []float64, shrinkage, bound, unit float64) *sketchTotals {
	return &sketchTotals{
		Squares:   floats.ScaleTo(slices.Clone(squares), unit*unit, squares),
		Shrinkage: shrinkage * unit * unit, Residual: max(bound-shrinkage, 0) * unit * unit, Batches: 1,
	}
}

// combine carries out a plan within one block: it makes the vectors for the next pass or,
// at the end, the components.
type combine struct {
	layout
	Block int
	Plan  task.Ref
	Basis blockBasis
	// Again makes the best vectors so far, to start again from, and nothing else.
	Again bool
	// Previous holds the components that these are to be aligned to, if any.
	Previous *piece
	count    counts
}

func (r combine) Cost(task.Shape) task.Cost { return r.blockCost(r.count.held) }

func (r combine) Run(ctx context.Context, a *task.Attempt) (any, error) {
	return r.inPrecision(ctx, a,
		func(ctx context.Context, t *tall) (any, error) { return runCombine[float32](ctx, t, r) },
		func(ctx context.Context, t *tall) (any, error) { return runCombine[float64](ctx, t, r) })
}

// outputs returns the coefficients of each piece to make.
func (r combine) outputs(ctx context.Context, t *tall) (map[string]linalg.Matrix[float64], error) {
	if err := t.openPieces(ctx, slices.Concat(r.Basis.V, r.Basis.F, []piece{{Result: r.Plan}})...); err != nil {
		return nil, err
	}
	facts, factsErr := task.Facts[stored[standing]](t.opened[r.Plan].Result)
	plan, err := task.Load(ctx, t.opened[r.Plan].Result, sectionPlan, krylov.ReadPlan)
	if err := cmp.Or(err, factsErr); err != nil || r.Again {
		return map[string]linalg.Matrix[float64]{pieceVectors: plan.Components}, err
	}
	outputs := map[string]linalg.Matrix[float64]{
		pieceVectors: plan.Next, pieceKept: plan.Kept, pieceResiduals: plan.KeptResiduals, pieceSketch: plan.Sketch,
	}
	if facts.Value.Done {
		outputs[pieceComponents] = plan.Components.View(0, plan.Components.Rows, 0, facts.Value.Rank)
	}
	return outputs, nil
}

func runCombine[T linalg.Float](ctx context.Context, t *tall, r combine) (any, error) {
	outputs, err := r.outputs(ctx, t)
	if err != nil {
		return nil, err
	}
	v, f := lazily[T](ctx, t, r.Basis.V, r.Block), lazily[T](ctx, t, r.Basis.F, r.Block)
	names, held := slices.Sorted(maps.Keys(outputs)), slices.Max(slices.Concat(v.Widths, f.Widths))
	var coefficients []linalg.Matrix[float64]
	for _, name := range names {
		coefficients, held = append(coefficients, outputs[name]), held+outputs[name].Cols
	}
	if err := t.reserve(held); err != nil {
		return nil, err
	}
	from, to := r.Width.Range(r.Block)
	made, err := krylov.Combine(t.Arena, to-from, v, f, coefficients...)
	for i := 0; i < len(names) && err == nil; i++ {
		switch p := (krylov.Piece[T]{Matrix: made[i]}); names[i] {
		case pieceVectors:
			err = saveVectors(ctx, t, names[i], r.Block, p)
		case pieceComponents:
			err = cmp.Or(savePiece(t, names[i], r.Block, p), saveSurvey(ctx, t, p.Matrix, r.Previous, r.Block))
		default:
			err = savePiece(t, names[i], r.Block, p)
		}
	}
	return stored[any]{Pieces: t.saved}, err
}
