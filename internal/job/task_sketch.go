package job

import (
	"context"

	"github.com/bkifd/bkifd/internal/combine"
	"github.com/bkifd/bkifd/internal/factor"
	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/linalg"
	"github.com/bkifd/bkifd/pkg/bkifd"
	"github.com/bkifd/bkifd/pkg/sketch"
)

func (x *execution) sketch(ctx context.Context) (facts, error) {
	sketcher, err := bkifd.New(*x.Sketching)
	if err != nil {
		return facts{}, err
	}
	x.addSingle = sketcher.AddFloat32Row
	var seen extent
	var columns []string
	err = x.eachRow(ctx, func(block *input.Block, labels []string) error {
		columns = labels
		seen.include(block, labels)
		if err := x.reserve(sketchMemory(*x.Sketching, seen, x.Layout.Sparse())); err != nil {
			return err
		}
		return x.feed(block, sketcher.AddRow, sketcher.AddSparseRow)
	})
	if err != nil {
		return facts{}, err
	}
	s, err := sketcher.Sketch(columns)
	if err != nil {
		return facts{}, err
	}
	return x.saveSketch(s)
}

func (x *execution) saveSketch(s *sketch.Sketch) (facts, error) {
	return facts{Height: height(s), Width: int64(s.Width())}, save(x.out, sectionSketch, s)
}

func height(s *sketch.Sketch) int64 {
	return int64(max(factor.FromDense(s.B, 0).Rows, factor.FromDense(s.Guide, 0).Rows))
}

// loadSketch reads the sketch at the given position among the task's inputs,
// while the task holds the given bytes.
func (x *execution) loadSketch(ctx context.Context, position int, held int64) (*sketch.Sketch, error) {
	from, err := x.open(ctx, position)
	if err != nil {
		return nil, err
	}
	if err := x.reserve(held + numbers(2*from.Height, from.Width)); err != nil {
		return nil, err
	}
	return load(ctx, from, sectionSketch, sketch.Read)
}

func (x *execution) merge(ctx context.Context) (facts, error) {
	parts := combine.Shrunk
	if x.Kind == KindGuide {
		parts = combine.Guide
	}
	merged, err := x.loadSketch(ctx, 0, 0)
	if err != nil {
		return facts{}, err
	}
	for i := 1; i < len(x.Inputs); i++ {
		next, err := x.loadSketch(ctx, i, 16*height(merged)*int64(merged.Width()))
		if err != nil {
			return facts{}, err
		}
		if err := x.reserve(mergeMemory(max(height(merged), height(next)), unitedWidth(merged, next))); err != nil {
			return facts{}, err
		}
		both, err := combine.Pair(merged, next, parts)
		if err != nil {
			return facts{}, err
		}
		recycle(merged, next)
		merged = both
		x.Progress(float64(i) / float64(len(x.Inputs)))
	}
	return x.saveSketch(merged)
}

// recycle passes on the memory of sketches that nothing refers to any more.
func recycle(sketches ...*sketch.Sketch) {
	for _, s := range sketches {
		linalg.Recycle(factor.FromDense(s.B, 0).Data)
		linalg.Recycle(factor.FromDense(s.Guide, 0).Data)
	}
}

func unitedWidth(a, b *sketch.Sketch) int64 {
	labels := make(map[string]struct{}, len(a.Columns))
	for _, columns := range [][]string{a.Columns, b.Columns} {
		for _, label := range columns {
			labels[label] = struct{}{}
		}
	}
	return int64(max(len(labels), a.Width(), b.Width()))
}
