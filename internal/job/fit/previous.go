package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/job/packed"
	"github.com/bkifd/bkifd/internal/job/rows"
	"github.com/bkifd/bkifd/internal/model"
	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
	"github.com/bkifd/bkifd/internal/store"
	"github.com/bkifd/bkifd/internal/task"
)

const sectionRotation = "rotation"

func init() {
	Kinds.Declare("match", matchColumns{})
	Kinds.Declare("inherit", inherit{})
}

// previous is the model that a fit starts from and aligns to.
type previous struct {
	lineage
	object store.Object
	// matched holds its rotation, and components its components in the new model's columns.
	matched    task.Ref
	components byBlock
	// started says that the passes started from it.
	started bool
}

// lineage is the facts of matchColumns.
type lineage struct {
	// Shared counts the columns that both models have.
	Shared int
	// Spread is about the previous matrix's ℓth eigenvalue as a share of its first.
	Spread float64
}

// matchPrevious finds the columns that the previous model shares, if there is one.
func (f *fit) matchPrevious(ctx context.Context) error {
	object := f.Plan.Previous
	if object == nil {
		if f.spec.Previous != "" {
			f.notices = append(f.notices, fmt.Sprintf("%s does not exist yet, so this run starts cold and has nothing to align to", f.spec.Previous))
		}
		return nil
	}
	f.Shared = false
	err := f.readPrevious(ctx, *object)
	if err != nil {
		// Another night's job may have replaced it since this one was planned.
		if now, statErr := f.Store.Stat(ctx, object.URL); statErr == nil && now != *object {
			err = f.readPrevious(ctx, now)
		}
	}
	return err
}

func (f *fit) readPrevious(ctx context.Context, object store.Object) error {
	match := matchColumns{Model: object, Columns: f.columns, Width: f.size.Width}
	l := layout{Width: f.size.Width, Offsets: f.columns}
	count := krylov.ProbedCount(f.spec.Sketching().SketchSize, int(l.Width))
	if f.tiles == nil {
		var err error
		if match.Origin, err = f.Put(ctx, sectionOrigin, f.describe(0)); err != nil {
			return err
		}
		l.Offsets, count, match.Steps = "", 0, f.reading.Shards[0].Steps
	}
	p := &previous{object: object, matched: f.Add(match)}
	p.components = f.each(l.Width, pieceComponents, func(block int) task.Recipe { return inherit{l, block, object, p.matched, count, f.spec.Seed} })
	// All of the model is read at once, since the next night's job may replace it.
	if err := f.Run(ctx, job.Stage{Name: "previous", Share: 0.1}, append(p.components.results(), p.matched)...); err != nil {
		return fmt.Errorf("--previous: %w", err)
	}
	var err error
	if p.lineage, err = job.Facts[lineage](ctx, f.Driver, p.matched); p.Shared > 0 {
		f.previous = p
	} else {
		f.notices = append(f.notices, fmt.Sprintf("%s has none of this input's columns, so this run starts cold and is not aligned to it", f.spec.Previous))
	}
	return err
}

// startWarm returns a solver that starts from the previous model's vectors.
func (f *fit) startWarm() *solver {
	f.previous.started = true
	return &solver{
		layout: layout{Width: f.size.Width}, now: standing{Spread: f.previous.Spread}, sketching: true,
		fresh: basis{v: []byBlock{f.previous.components.named(pieceVectors)}},
	}
}

// matchColumns stores, block by block, the previous model's column for each of the new one's, or −1.
type matchColumns struct {
	Model   store.Object
	Columns task.Ref
	Width   packed.Blocks
	// Origin and Steps give the labels of dense input.
	Origin task.Ref
	Steps  []rows.Step
}

func (r matchColumns) Cost(task.Shape) task.Cost {
	return task.Cost{Memory: task.BaseMemory + rows.Numbers(0, int64(r.Width))}
}

func placesSection(block int) string { return pieceSection("places", block) }

func (r matchColumns) Run(ctx context.Context, a *task.Attempt) (any, error) {
	file, err := model.Peek(ctx, a.Store, r.Model)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(a.Reserve(rows.Numbers(0, int64(r.Width))+file.Memory()), file.ReadRest(ctx)); err != nil {
		return nil, err
	}
	labels, _, err := loadLabels(ctx, a, r.Columns, r.Origin, r.Steps)
	if err != nil {
		return nil, err
	}
	var found lineage
	places := rows.Match(labels, file.Sketch.Columns)
	for _, place := range places {
		found.Shared += int(min(place+1, 1))
	}
	if top := file.SingularValues[0]; top > 0 {
		found.Spread = file.Sketch.Shrinkage / top / top
	}
	for block := range r.Width.Count() {
		from, to := r.Width.Range(block)
		err = cmp.Or(err, task.SaveArray(a.Out, placesSection(block), places[from:to]))
	}
	rotation := linalg.New[float64](file.Rank(), file.Rank())
	linalg.Copy(rotation, file.Rotation)
	return found, cmp.Or(err, task.SaveArray(a.Out, sectionRotation, rotation.Data))
}

// inherit stores one block of the previous model's components, and of Count vectors to start
// from: those components, the rows of its sketch that come after them, and random vectors.
type inherit struct {
	layout
	Block   int
	Model   store.Object
	Matched task.Ref
	Count   int
	Seed    uint64
}

func (r inherit) Cost(task.Shape) task.Cost { return r.blockCost(4 * max(r.Count, 1)) }

func (r inherit) Run(ctx context.Context, a *task.Attempt) (any, error) {
	t := &tall{Attempt: a, layout: r.layout}
	matched, err := a.Open(ctx, r.Matched)
	if err != nil {
		return nil, err
	}
	places, err := task.LoadArray[int32](ctx, matched, placesSection(r.Block))
	if err != nil {
		return nil, err
	}
	file, err := model.Peek(ctx, a.Store, r.Model)
	if err != nil {
		return nil, err
	}
	rank, height := file.Rank(), file.SketchRows.Height
	if err := t.reserve(r.Count + 2*(rank+height)); err != nil {
		return nil, err
	}
	components := linalg.TakePacked[float64](a.Arena, len(places), rank)
	components.Clear()
	err = eachShared(ctx, file.Loadings, places, func(row int, values []float64) { copy(components.Row(row), values) })
	if err := cmp.Or(err, savePiece(t, pieceComponents, r.Block, krylov.Piece[float64]{Matrix: components})); err != nil || r.Count == 0 {
		return stored[any]{Pieces: t.saved}, err
	}
	known := min(max(rank, height), r.Count-1)
	vectors := linalg.TakePacked[float32](a.Arena, len(places), r.Count)
	vectors.Clear()
	linalg.Copy(vectors.View(0, len(places), 0, min(rank, known)), components.View(0, len(places), 0, min(rank, known)))
	fillRandom(vectors.View(0, len(places), known, r.Count), r.Width, rand.New(rand.NewPCG(r.Seed, uint64(1<<32+r.Block))))
	if known > rank {
		scale := 1 / file.SingularValues[0]
		err = eachShared(ctx, file.SketchRows, places, func(row int, values []float64) {
			floats.Scale(scale, values[rank:known])
			linalg.Convert(vectors.Row(row)[rank:], values[rank:known])
		})
	}
	return stored[any]{Pieces: t.saved}, cmp.Or(err, saveVectors(ctx, t, pieceVectors, r.Block, krylov.Piece[float32]{Matrix: vectors}))
}

// eachShared passes on the array's column for each place that has one. It holds a block of them at a time.
func eachShared(ctx context.Context, array *model.Array, places []int32, visit func(row int, values []float64)) error {
	var rows []int
	for row, place := range places {
		if place >= 0 {
			rows = append(rows, row)
		}
	}
	slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(places[a], places[b]) })
	for len(rows) > 0 {
		first := int(places[rows[0]])
		count := sort.Search(len(rows), func(i int) bool { return int(places[rows[i]]) >= first+packed.BlockWidth })
		block, err := array.Columns(ctx, first, int(places[rows[count-1]])+1)
		if err != nil {
			return err
		}
		for _, row := range rows[:count] {
			visit(row, block.Row(int(places[row])-first))
		}
		rows = rows[count:]
	}
	return nil
}

// rotation returns the orthogonal matrix that brings new scores nearest to the previous
// model's aligned ones, given the products of the new components with the previous ones.
// That is orthogonal Procrustes, chained through the previous model's own rotation.
func rotation(ctx context.Context, a *task.Attempt, matched task.Ref, overlap linalg.Matrix[float64]) (linalg.Matrix[float64], error) {
	rank, before := overlap.Rows, overlap.Cols
	result, err := a.Open(ctx, matched)
	if err != nil {
		return overlap, err
	}
	data, err := task.LoadArray[float64](ctx, result, sectionRotation)
	if err != nil {
		return overlap, err
	}
	// If the rank has changed, the leading axes of the frame stay, and new ones complete it.
	chain, target := linalg.Matrix[float64]{Rows: before, Cols: before, Stride: before, Data: data}, linalg.New[float64](rank, rank)
	linalg.Gemm(false, false, 1, overlap, chain.View(0, before, 0, min(rank, before)), 0, target.View(0, rank, 0, min(rank, before)))
	var svd mat.SVD
	if !svd.Factorize(factor.ToDense(target), mat.SVDFull) {
		return overlap, errors.New("the components could not be aligned to those of --previous; try another seed")
	}
	var left, right, turned mat.Dense
	svd.UTo(&left)
	svd.VTo(&right)
	turned.Mul(&left, right.T())
	return factor.FromDense(&turned, rank), nil
}
