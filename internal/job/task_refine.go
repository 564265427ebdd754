package job

import (
	"cmp"
	"context"

	"github.com/bkifd/bkifd/internal/batch"
	"github.com/bkifd/bkifd/internal/combine"
	"github.com/bkifd/bkifd/internal/frame"
	"github.com/bkifd/bkifd/internal/linalg"
	"github.com/bkifd/bkifd/internal/spectral"
	"github.com/bkifd/bkifd/pkg/sketch"
)

// of returns the most components that a sketch will give.
func (r *Rank) of(s *sketch.Sketch) int {
	if r.Share > 0 && s.Energy == 0 {
		return 1
	}
	if r.OrFewer {
		return min(r.Count, spectral.RankLimit(s.Rows, s.Width()))
	}
	return r.Count
}

// basis takes the final sketch, or those that merge into it, and then stores it too.
func (x *execution) basis(ctx context.Context) (facts, error) {
	s, err := x.mergeInputs(ctx, x.Guided)
	if err != nil {
		return facts{}, err
	}
	defer recycle(s)
	var estimate *spectral.Estimate
	var columns []string
	var saveErr error
	linalg.Both(func() { estimate, columns, err = x.firstEstimate(s) }, func() {
		if bare := *s; len(x.Inputs) > 1 {
			bare.Guide = nil
			_, saveErr = x.saveSketch(&bare)
		}
	})
	if err := cmp.Or(err, saveErr); err != nil {
		return facts{}, err
	}
	learned, err := x.saveEstimate(estimate, columns)
	learned.Energy = s.Energy
	return learned, err
}

// firstEstimate returns the estimate from a sketch, and the labels of its columns.
func (x *execution) firstEstimate(s *sketch.Sketch) (_ *spectral.Estimate, _ []string, err error) {
	// Sparse sketches list columns as they came upon them, and numbered ones may lack some.
	columns := s.Columns
	if x.Layout.Sparse() && x.Layout.Numbered() {
		if columns, err = x.Layout.Order(s.Columns); err != nil {
			return nil, nil, err
		}
	}
	width := max(len(columns), s.Width())
	count := max(height(s.B), int64(min(x.Rank.Count, spectral.RankLimit(s.Rows, width))))
	if s.Shrinkage > 0 {
		count = int64(min(combine.GuideHeight(s.Size), width))
	}
	if err := x.reserve(estimateMemory(count, int64(width))); err != nil {
		return nil, nil, err
	}
	if len(columns) > s.Width() {
		if s, err = s.Align(columns); err != nil {
			return nil, nil, err
		}
	} else {
		columns = s.Columns
	}
	estimator := spectral.FromSketch
	if x.Guided {
		estimator = spectral.StartingPoint
	}
	estimate, err := estimator(s, x.Rank.of(s))
	return estimate, columns, err
}

// saveEstimate recycles the estimate's vectors.
func (x *execution) saveEstimate(e *spectral.Estimate, columns []string) (facts, error) {
	defer linalg.Recycle(e.Vectors.Data)
	if err := saveJSON(x.out, sectionColumns, columns); err != nil {
		return facts{}, err
	}
	return facts{Height: int64(e.Vectors.Rows), Width: int64(e.Vectors.Cols), Exact: e.Exact, Values: e.Values}, save(x.out, sectionEstimate, e)
}

// loadEstimate reads the task's first input. The columns are nil for dense rows.
func (x *execution) loadEstimate(ctx context.Context) (*spectral.Estimate, []string, error) {
	from, err := x.open(ctx, 0)
	if err != nil {
		return nil, nil, err
	}
	if err := x.reserve(estimateMemory(from.Height, from.Width)); err != nil {
		return nil, nil, err
	}
	columns, err := load(ctx, from, sectionColumns, decodeJSON[frame.Labels])
	if err != nil {
		return nil, nil, err
	}
	estimate, err := load(ctx, from, sectionEstimate, spectral.ReadEstimate)
	return estimate, columns, err
}

// refine takes an estimate, and rows.
func (x *execution) refine(ctx context.Context) (facts, error) {
	estimate, columns, err := x.loadEstimate(ctx)
	if err != nil {
		return facts{}, err
	}
	defer linalg.Recycle(estimate.Vectors.Data)
	pass := estimate.NewPass()
	if x.Layout.Sparse() {
		renumber := newRenumbering(columns)
		_, err = x.eachBatch(ctx, x.passMemory(estimate, sketchLimits(*x.Sketching)), func(b *batch.Batch, labels []string) error {
			if err := renumber.learn(labels); err != nil {
				return err
			}
			return pass.AddBatch(b, renumber.target)
		})
	} else {
		x.addSingle = pass.AddSingle
		err = x.eachDense(ctx, x.passMemory(estimate, spectral.PassLimits(estimate.Vectors.Rows)), pass.AddDense)
	}
	if err != nil {
		return facts{}, err
	}
	return x.savePass(pass)
}

func (x *execution) passMemory(estimate *spectral.Estimate, limits batch.Limits) func(extent) int64 {
	return func(seen extent) int64 {
		seen.width = max(seen.width, int64(estimate.Vectors.Cols))
		return refineMemory(int64(estimate.Vectors.Rows), seen, limits, x.Layout.Sparse())
	}
}

func (x *execution) savePass(pass *spectral.Pass) (facts, error) {
	product, err := pass.Product()
	if err != nil {
		return facts{}, err
	}
	return x.saveProduct(product)
}

// renumbering maps a reader's column indices to the model's.
type renumbering struct {
	position map[string]int32
	target   []int32
}

func newRenumbering(columns []string) *renumbering {
	r := &renumbering{position: make(map[string]int32, len(columns)), target: []int32{}}
	for j, label := range columns {
		r.position[label] = int32(j)
	}
	return r
}

func (r *renumbering) learn(labels []string) error {
	for _, label := range labels[len(r.target):] {
		at, found := r.position[label]
		if !found {
			return errNewColumn(label)
		}
		r.target = append(r.target, at)
	}
	return nil
}

// saveProduct recycles the product.
func (x *execution) saveProduct(p *spectral.Product) (facts, error) {
	defer linalg.Recycle(p.Sum.Data)
	return facts{Height: int64(p.Sum.Cols), Width: int64(p.Sum.Rows)}, save(x.out, sectionProduct, p)
}

// addProducts returns the sum of the task's inputs from the given position on.
func (x *execution) addProducts(ctx context.Context, first int) (total *spectral.Product, err error) {
	for i := first; i < len(x.Inputs); i++ {
		from, err := x.open(ctx, i)
		if err != nil {
			return nil, err
		}
		if err := x.reserve(numbers(2*from.Height, from.Width)); err != nil {
			return nil, err
		}
		product, err := load(ctx, from, sectionProduct, spectral.ReadProduct)
		if err != nil {
			return nil, err
		}
		if total == nil {
			total = product
			continue
		}
		if err := total.Add(product); err != nil {
			return nil, err
		}
		linalg.Recycle(product.Sum.Data)
	}
	return total, nil
}

func (x *execution) sum(ctx context.Context) (facts, error) {
	total, err := x.addProducts(ctx, 0)
	if err != nil {
		return facts{}, err
	}
	return x.saveProduct(total)
}

// solve takes an estimate and the products of a whole pass.
func (x *execution) solve(ctx context.Context) (facts, error) {
	estimate, columns, err := x.loadEstimate(ctx)
	if err != nil {
		return facts{}, err
	}
	product, err := x.addProducts(ctx, 1)
	if err != nil {
		return facts{}, err
	}
	defer linalg.Recycle(estimate.Vectors.Data)
	defer linalg.Recycle(product.Sum.Data)
	refined, err := estimate.Refine(product)
	if err != nil {
		return facts{}, err
	}
	var learned facts
	var residuals []float64
	linalg.Both(func() { learned, err = x.saveEstimate(refined, columns) }, func() { residuals = estimate.Residuals(product) })
	learned.Residuals = residuals
	return learned, err
}
