package fit

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/job/packed"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
	"github.com/bkifd/bkifd/internal/task"
)

// bandRows is how many rows of a narrow tile are multiplied at a time, which bounds their scores.
const bandRows = 1 << 13

func init() { Kinds.Declare("multiply", multiplyTile{}) }

// multiplyTile multiplies by the share of C that comes from a tile of sparse rows. It writes
// only the columns that the tile has, and holds one span of them at a time.
type multiplyTile struct {
	multiplier
	Tile packed.Tile
}

// band returns how many rows to multiply at a time. Those of a wide tile go all at once, so that each block of V is read once.
func (r multiplyTile) band() int {
	if r.Width.Wide() {
		return r.Tile.Rows
	}
	return min(r.Tile.Rows, bandRows)
}

func (r multiplyTile) memory(count int) int64 {
	span := min(int(r.Width), packed.BlockWidth)
	return r.Tile.Memory() + r.numberBytes()*int64(count)*int64(r.band()+2*span)
}

func (r multiplyTile) Cost(task.Shape) task.Cost {
	return task.Cost{Memory: task.BaseMemory + r.memory(r.count), Weight: 4 * r.Tile.Bytes, Heavy: true, Rows: task.Hash(r.Tile), Again: true}
}

func (r multiplyTile) Run(ctx context.Context, a *task.Attempt) (any, error) {
	return r.inPrecision(ctx, a,
		func(ctx context.Context, t *tall) (any, error) { return runTile[float32](ctx, t, r) },
		func(ctx context.Context, t *tall) (any, error) { return runTile[float64](ctx, t, r) })
}

// runTile computes Aᵀ·S, where the scores S = A·V − 1·μᵀV are centred. The rest of the centring, −μ·1ᵀS, is left to the sum.
func runTile[T linalg.Float](ctx context.Context, t *tall, r multiplyTile) (any, error) {
	along, err := r.open(ctx, t)
	if err := cmp.Or(err, t.Reserve(r.memory(len(along)))); err != nil {
		return nil, err
	}
	spans, err := r.Tile.Load(ctx, t.Attempt)
	if err != nil {
		return nil, err
	}
	count, widest := len(along), 0
	for _, span := range spans {
		widest = max(widest, len(span.Columns))
	}
	values, origin := scaled[T](t.Arena, spans[0].Entries.Value, 1/r.Unit), make([]T, count) // all spans share their values
	linalg.Convert(origin, floats.ScaleTo(along, -1/r.Unit, along))
	vectors, images := linalg.TakePacked[T](t.Arena, widest, count), linalg.TakePanels[T](t.Arena, widest, count, r.Tile.Entries/max(int(r.Width), 1))
	room, ones := linalg.TakePacked[T](t.Arena, r.band(), count), slices.Repeat([]T{1}, r.band())
	sums, own, wide := make([]float64, count), make([]T, count), make([]float64, count)

	for top := 0; top < r.Tile.Rows; top += r.band() {
		bottom := min(top+r.band(), r.Tile.Rows)
		scores := room.View(0, bottom-top, 0, count)
		entries := make([]*linalg.Sparse[T], len(spans))
		for i := range scores.Rows {
			copy(scores.Row(i), origin)
		}
		for n, span := range spans {
			v := vectors.View(0, len(span.Columns), 0, count)
			if top == 0 {
				err = gather(ctx, t, r.multiplier, v, span)
			}
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
			e := span.Entries
			entries[n] = linalg.NewSparse(t.Arena, linalg.CSR[T]{
				Rows: bottom - top, Cols: e.Cols, RowStart: e.RowStart[top : bottom+1], Index: e.Index, Value: values, Coded: e.Coded,
			})
			entries[n].MulAdd(scores, v)
		}
		linalg.CombineRows(own, ones[:scores.Rows], scores)
		linalg.Convert(wide, own)
		floats.Add(sums, wide)
		for n, span := range spans {
			left := 0
			for _, panel := range images {
				y := panel.View(0, len(span.Columns), 0, panel.Cols)
				if top == 0 {
					y.Clear()
				}
				entries[n].MulTransAdd(y, scores.View(0, scores.Rows, left, left+y.Cols))
				left += y.Cols
			}
			if bottom == r.Tile.Rows {
				err = saveImages(t, images, span, sums)
			}
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
		}
		t.Progress(0.9 * float64(bottom) / float64(r.Tile.Rows))
	}
	return stored[any]{Pieces: t.saved}, nil
}

// scaled returns the values times a weight, in precision T.
func scaled[T linalg.Float](arena *linalg.Arena, values []float64, weight float64) []T {
	result, room := linalg.Take[T](arena, len(values)), make([]float64, 2048)
	for at := 0; at < len(values); at += len(room) {
		chunk := values[at:min(at+len(room), len(values))]
		linalg.Convert(result[at:], floats.ScaleTo(room[:len(chunk)], weight, chunk))
	}
	return result
}
