package fit

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/frame"
	"github.com/bkifd/bkifd/internal/job/packed"
	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
	"github.com/bkifd/bkifd/internal/task"
)

// The tall matrices that results hold, each in one piece for each block.
const (
	pieceVectors    = "vectors"    // to be multiplied by C
	pieceImages     = "images"     // their product with C, or some rows' share of it
	pieceKept       = "kept"       // the Ritz vectors that a restart keeps
	pieceResiduals  = "residuals"  // and their residuals
	pieceSketch     = "sketch"     // Bᵀ
	pieceComponents = "components" // the eigenvectors
)

// layout is the part of a recipe that says how tall matrices are held.
type layout struct {
	Width packed.Blocks
	// Single computes in float32.
	Single bool
	// Offsets, for sparse input, is the result with the means that are taken out of its products.
	Offsets task.Ref
}

// inPrecision runs the version of a task that suits the layout.
func (l layout) inPrecision(ctx context.Context, a *task.Attempt, single, double func(context.Context, *tall) (any, error)) (any, error) {
	t := &tall{Attempt: a, layout: l}
	if l.Single {
		return single(ctx, t)
	}
	return double(ctx, t)
}

// numberBytes returns the size of a number.
func (l layout) numberBytes() int64 {
	if l.Single {
		return 4
	}
	return 8
}

// blockCost returns the cost of a task that holds so many vectors within one block.
func (l layout) blockCost(vectors int) task.Cost {
	bytes := l.numberBytes() * int64(l.Width.Width()) * int64(vectors)
	return task.Cost{Memory: task.BaseMemory + bytes + 64*int64(vectors*vectors), Weight: bytes, Heavy: l.Width.Wide()}
}

// piece names a tall matrix within a result.
type piece struct {
	Result task.Ref
	Name   string
}

// pieceShape describes a stored piece.
type pieceShape struct {
	Rows, Cols int
	Single     bool
	// Partial says that a second section lists the rows that are present.
	Partial bool
	// Along holds the offsets' product with each vector. For images it holds the sum of each
	// vector's scores instead, which is 0 over all rows but for rounding.
	Along []float64 `json:",omitempty"`
	// CRC is set for a piece of the model file.
	CRC uint32 `json:",omitempty"`
}

// stored is the facts of a result that holds pieces.
type stored[V any] struct {
	Pieces map[string]pieceShape
	Value  V
}

// tall is a task that reads and writes pieces.
type tall struct {
	*task.Attempt
	layout
	saved  map[string]pieceShape
	opened map[task.Ref]holder
}

// holder is an opened result with pieces.
type holder struct {
	*task.Result
	pieces map[string]pieceShape
}

func pieceSection(name string, block int) string { return fmt.Sprint(name, "-", block) }

// open opens those of the results that are not open yet.
func (t *tall) open(ctx context.Context, refs ...task.Ref) error {
	if t.opened == nil {
		t.opened = map[task.Ref]holder{}
	}
	refs = slices.DeleteFunc(slices.Clone(refs), func(ref task.Ref) bool { return ref == "" || t.opened[ref].Result != nil })
	results, err := t.OpenAll(ctx, refs...)
	for i, result := range results {
		facts, factsErr := task.Facts[stored[json.RawMessage]](result)
		t.opened[refs[i]], err = holder{result, facts.Pieces}, cmp.Or(err, factsErr)
	}
	return err
}

// openPieces opens the results that hold the pieces.
func (t *tall) openPieces(ctx context.Context, pieces ...piece) error {
	refs := make([]task.Ref, len(pieces))
	for i, p := range pieces {
		refs[i] = p.Result
	}
	slices.Sort(refs)
	return t.open(ctx, slices.Compact(refs)...)
}

// shape describes a piece of an opened result.
func (t *tall) shape(p piece, block int) pieceShape {
	return t.opened[p.Result].pieces[pieceSection(p.Name, block)]
}

// offsets returns the means that sparse products leave in, within a block, or nil.
func offsets[T linalg.Float](ctx context.Context, t *tall, block int) (linalg.Matrix[T], error) {
	if t.Offsets == "" {
		return linalg.Matrix[T]{}, nil
	}
	if err := t.open(ctx, t.Offsets); err != nil {
		return linalg.Matrix[T]{}, err
	}
	means, err := packed.Offsets(ctx, t.opened[t.Offsets].Result, block)
	return factor.As[T](frame.Vector(means)), err
}

// savePiece stores a packed piece, with its Along if it has one.
func savePiece[T linalg.Float](t *tall, name string, block int, p krylov.Piece[T], along ...float64) error {
	sum := crc32.NewIEEE()
	var sums []io.Writer
	if t.Width.Wide() && (name == pieceSketch || name == pieceComponents) {
		sums = append(sums, sum)
	}
	err := task.SaveArray(t.Out, pieceSection(name, block), p.Data[:p.Rows*p.Cols], sums...)
	return cmp.Or(err, describePiece[T](t, name, block, pieceShape{Rows: p.Rows, Cols: p.Cols, Along: along, CRC: sum.Sum32()}, p.Present))
}

// describePiece completes a piece whose numbers have been stored.
func describePiece[T linalg.Float](t *tall, name string, block int, shape pieceShape, present []int32) error {
	if t.saved == nil {
		t.saved = map[string]pieceShape{}
	}
	section := pieceSection(name, block)
	shape.Single, shape.Partial = isSingle[T](), present != nil
	if t.saved[section] = shape; !shape.Partial {
		return nil
	}
	return task.SaveArray(t.Out, section+"-present", present)
}

func isSingle[T linalg.Float]() bool { return binary.Size(T(0)) == 4 }

// saveVectors is savePiece for vectors that a pass will multiply.
func saveVectors[T linalg.Float](ctx context.Context, t *tall, name string, block int, p krylov.Piece[T]) error {
	means, err := offsets[float64](ctx, t, block)
	if err != nil {
		return err
	}
	along := make([]float64, p.Cols)
	if wide := make([]float64, p.Cols); means.Cols > 0 {
		for i := range p.Rows {
			linalg.Convert(wide, p.Row(i))
			floats.AddScaled(along, means.Data[p.Place(i)], wide)
		}
	}
	return savePiece(t, name, block, p, along...)
}

// loadPresent returns the rows that a piece of an opened result has, or nil if it has all.
func (t *tall) loadPresent(ctx context.Context, p piece, block int) ([]int32, error) {
	if !t.shape(p, block).Partial {
		return nil, nil
	}
	present, err := task.LoadArray[int32](ctx, t.opened[p.Result].Result, pieceSection(p.Name, block)+"-present")
	if present == nil {
		present = []int32{}
	}
	return present, err
}

// loadPiece reads a piece of an opened result into the arena, in precision T.
func loadPiece[T linalg.Float](ctx context.Context, t *tall, p piece, block int) (loaded krylov.Piece[T], err error) {
	shape := t.shape(p, block)
	if loaded.Present, err = t.loadPresent(ctx, p, block); err != nil {
		return loaded, err
	}
	if shape.Single == isSingle[T]() {
		loaded.Matrix = linalg.Matrix[T]{Rows: shape.Rows, Cols: shape.Cols, Stride: shape.Cols}
		loaded.Data, err = task.LoadArray[T](ctx, t.opened[p.Result].Result, pieceSection(p.Name, block))
		return loaded, cmp.Or(err, ctx.Err())
	}
	loaded.Matrix = linalg.TakePacked[T](t.Arena, shape.Rows, shape.Cols)
	top := 0
	return loaded, eachBand(ctx, t, p, block, func(band krylov.Piece[T]) {
		linalg.Copy(loaded.View(top, top+band.Rows, 0, band.Cols), band.Matrix)
		top += band.Rows
	})
}

// lazily returns opened pieces for the solver, which loads each when it needs it.
func lazily[T linalg.Float](ctx context.Context, t *tall, pieces []piece, block int) krylov.Pieces[T] {
	all := krylov.Pieces[T]{
		Load: func(i int) (krylov.Piece[T], error) { return loadPiece[T](ctx, t, pieces[i], block) },
		Done: func(p krylov.Piece[T]) { linalg.Free(t.Arena, p.Data) },
	}
	for _, p := range pieces {
		all.Widths = append(all.Widths, t.shape(p, block).Cols)
	}
	return all
}
