package job

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/bkifd/bkifd/internal/batch"
	"github.com/bkifd/bkifd/internal/combine"
	"github.com/bkifd/bkifd/internal/factor"
	"github.com/bkifd/bkifd/internal/linalg"
	"github.com/bkifd/bkifd/pkg/bkifd"
	"github.com/bkifd/bkifd/pkg/sketch"
)

func (x *execution) sketch(ctx context.Context) (facts, error) {
	sketcher, err := bkifd.New(*x.Sketching)
	if err != nil {
		return facts{}, err
	}
	need := func(seen extent) int64 { return sketchMemory(*x.Sketching, seen, x.Layout.Sparse()) }
	var columns []string
	if x.Layout.Sparse() {
		columns, err = x.eachBatch(ctx, need, func(b *batch.Batch, _ []string) error { return sketcher.Add(b.Matrix()) })
	} else {
		x.addSingle = sketcher.AddFloat32Row
		err = x.eachDense(ctx, need, sketcher.AddRow)
	}
	if err != nil {
		return facts{}, err
	}
	s, err := sketcher.Sketch(columns)
	if err != nil {
		return facts{}, err
	}
	defer recycle(s)
	return x.saveSketch(s)
}

func (x *execution) saveSketch(s *sketch.Sketch) (facts, error) {
	learned := facts{Height: height(s.B), GuideHeight: height(s.Guide), Width: int64(s.Width())}
	return learned, save(x.out, sectionSketch, s)
}

func height(rows *mat.Dense) int64 { return int64(factor.FromDense(rows, 0).Rows) }

func (x *execution) merge(ctx context.Context) (facts, error) {
	merged, err := x.mergeInputs(ctx, x.Kind == KindGuide)
	if err != nil {
		return facts{}, err
	}
	defer recycle(merged)
	return x.saveSketch(merged)
}

// mergeInputs returns the sketch of all the task's inputs.
func (x *execution) mergeInputs(ctx context.Context, guided bool) (*sketch.Sketch, error) {
	sources := make([]stored, len(x.Inputs))
	var held, rows int64
	for i := range sources {
		from, err := x.open(ctx, i)
		if err != nil {
			return nil, err
		}
		sources[i], held, rows = from, held+(8*(from.Height+from.GuideHeight)+columnMemory)*from.Width, rows+max(from.Height, from.GuideHeight)+1
	}
	if err := x.reserve(baseMemory + held); err != nil {
		return nil, err
	}
	sketches, errs := make([]*sketch.Sketch, len(sources)), make([]error, len(sources))
	linalg.Parallel(len(sources), func(i int) { sketches[i], errs[i] = load(ctx, sources[i], sectionSketch, sketch.Read) })
	if err := cmp.Or(errs...); err != nil || len(sketches) == 1 {
		return sketches[0], err
	}
	defer recycle(sketches...)
	x.Progress(0.5)
	plan, err := combine.Plan(sketches...)
	if err != nil {
		return nil, err
	}
	if err := x.reserve(held + stackMemory(rows, int64(sketches[0].Size), int64(plan.Width))); err != nil {
		return nil, err
	}
	return plan.Run(guided)
}

// recycle passes on the memory of sketches that nothing refers to any more.
func recycle(sketches ...*sketch.Sketch) {
	for _, s := range sketches {
		linalg.Recycle(factor.FromDense(s.B, 0).Data)
		linalg.Recycle(factor.FromDense(s.Guide, 0).Data)
	}
}
