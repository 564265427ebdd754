package job

import (
	"context"

	"github.com/bkifd/bkifd/internal/input"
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

// basis takes the final sketch. It settles the model's columns, which sparse
// sketches list as they came upon them.
func (x *execution) basis(ctx context.Context) (facts, error) {
	s, err := x.loadSketch(ctx, 0, 0)
	if err != nil {
		return facts{}, err
	}
	if len(x.Inputs) > 1 {
		// The guides' tree has the same leaves and shape, so its columns are in the same order.
		guided, err := x.loadSketch(ctx, 1, 8*height(s)*int64(s.Width()))
		if err != nil {
			return facts{}, err
		}
		s.Guide = guided.Guide
	}
	var columns []string
	if x.Layout.Sparse() {
		if columns, err = x.Layout.Order(s.Columns); err != nil {
			return facts{}, err
		}
	}
	width := max(len(columns), s.Width())
	count := max(height(s), int64(min(x.Rank.Count, spectral.RankLimit(s.Rows, width))))
	if s.Shrinkage > 0 {
		count = int64(min(s.Size-1, width))
	}
	if err := x.reserve(estimateMemory(count, int64(width))); err != nil {
		return facts{}, err
	}
	if columns != nil {
		if s, err = s.Align(columns); err != nil {
			return facts{}, err
		}
	}
	estimator := spectral.FromSketch
	if x.Guided {
		estimator = spectral.StartingPoint
	}
	estimate, err := estimator(s, x.Rank.of(s))
	if err != nil {
		return facts{}, err
	}
	learned, err := x.saveEstimate(estimate, columns)
	learned.Energy = s.Energy
	return learned, err
}

func (x *execution) saveEstimate(e *spectral.Estimate, columns []string) (facts, error) {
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
	columns, err := load(ctx, from, sectionColumns, decodeJSON[[]string])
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
	pass, renumber := estimate.NewPass(), newRenumbering(columns)
	x.addSingle = pass.AddSingle
	return x.runPass(estimate, pass, func(add func(*input.Block) error) error {
		return x.eachRow(ctx, func(block *input.Block, labels []string) error {
			if err := renumber.apply(block, labels); err != nil {
				return err
			}
			return add(block)
		})
	})
}

// runPass stores the product of the rows that read adds, in the estimate's columns.
func (x *execution) runPass(estimate *spectral.Estimate, pass *spectral.Pass, read func(add func(*input.Block) error) error) (facts, error) {
	seen := extent{width: int64(estimate.Vectors.Cols)}
	err := read(func(block *input.Block) error {
		seen.include(block, nil)
		if err := x.reserve(refineMemory(int64(estimate.Vectors.Rows), seen, x.Layout.Sparse())); err != nil {
			return err
		}
		return x.feed(block, pass.AddDense, pass.AddSparse)
	})
	if err != nil {
		return facts{}, err
	}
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
	r := &renumbering{position: make(map[string]int32, len(columns))}
	for j, label := range columns {
		r.position[label] = int32(j)
	}
	return r
}

func (r *renumbering) apply(block *input.Block, labels []string) error {
	for _, label := range labels[len(r.target):] {
		at, found := r.position[label]
		if !found {
			return errNewColumn(label)
		}
		r.target = append(r.target, at)
	}
	for i, column := range block.Index {
		block.Index[i] = r.target[column]
	}
	return nil
}

func (x *execution) saveProduct(p *spectral.Product) (facts, error) {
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
	refined, err := estimate.Refine(product)
	if err != nil {
		return facts{}, err
	}
	learned, err := x.saveEstimate(refined, columns)
	learned.Residuals = estimate.Residuals(product)
	return learned, err
}
