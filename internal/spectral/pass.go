package spectral

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/batch"
	"github.com/bkifd/bkifd/internal/frame"
	"github.com/bkifd/bkifd/internal/linalg"
)

// Product is the share of Y = C·V that comes from some of the rows, where V's
// columns are an estimate's vectors.
type Product struct {
	Sum    linalg.Matrix[float64] // d × r
	Rows   int64
	Single bool // some of it was computed in single precision
	// Basis is a checksum of V. Machines with different kernels can make different
	// estimates of one sketch, and products of two of those must never be mixed.
	Basis uint32
}

// ErrOtherBasis reports products that were not made from one estimate.
var ErrOtherBasis = errors.New("the parts of a refinement pass started from different estimates; run the job again")

// Add adds the share of other rows.
func (p *Product) Add(other *Product) error {
	if p.Basis != other.Basis || p.Sum.Rows != other.Sum.Rows || p.Sum.Cols != other.Sum.Cols {
		return ErrOtherBasis
	}
	for i := range p.Sum.Rows {
		floats.Add(p.Sum.Row(i), other.Sum.Row(i))
	}
	p.Rows += other.Rows
	p.Single = p.Single || other.Single
	return nil
}

// Pass computes a Product from the rows added to its Buffer.
type Pass struct {
	*batch.Buffer
	estimate *Estimate
	product  Product
	double   workspace[float64]
	single   workspace[float32]
}

// workspace holds V and a batch's product with it, in one precision.
type workspace[T linalg.Float] struct{ vectors, image linalg.Matrix[T] }

// PassLimits returns the batches of a pass with count vectors. A dense one is small,
// to stay in the cache between its two products.
func PassLimits(count int) batch.Limits {
	limits := batch.LimitsFor(0, count)
	limits.MinRows, limits.Dense = min(4*count, limits.MaxRows), 2<<20
	return limits
}

// NewPass returns a pass that has seen no rows.
func (e *Estimate) NewPass() *Pass {
	p := &Pass{estimate: e}
	p.product = Product{Sum: linalg.New[float64](e.Vectors.Cols, e.Vectors.Rows), Basis: frame.Checksum(e.Vectors)}
	p.Buffer = batch.NewBuffer(PassLimits(e.Vectors.Rows), p.accumulate)
	p.Widen(e.Vectors.Cols)
	return p
}

// Product returns the product of the rows so far. It is the pass's own.
func (p *Pass) Product() (*Product, error) {
	if err := p.Finish(); err != nil {
		return nil, err
	}
	p.single.recycle()
	p.double.recycle()
	return &p.product, nil
}

func (p *Pass) accumulate(b *batch.Batch) error {
	e := p.estimate
	if b.Cols != e.Vectors.Cols {
		return fmt.Errorf("the rows have %d columns, but the sketch has %d", b.Cols, e.Vectors.Cols)
	}
	single := e.Single && (p.product.Single || b.WorthSingle(e.Vectors.Rows))
	if !b.Single() {
		b.Prepare(e.Centered)
	} else if !single || !b.PrepareSingle(e.Centered) {
		return batch.ErrWiden
	}
	if single {
		p.product.Single = true
		p.single.addScatter(p.product.Sum, e, b)
	} else {
		p.double.addScatter(p.product.Sum, e, b)
	}
	if e.Centered {
		// The batch was centred on its own mean, which lies this far from the matrix's.
		gap, along := MeanGap(b, e.Mean, e.MeanLow, e.Vectors)
		linalg.Gemm(true, false, float64(b.Rows), frame.Vector(gap), frame.Vector(along), 1, p.product.Sum)
	}
	p.product.Rows += int64(b.Rows)
	return nil
}

func (w *workspace[T]) recycle() {
	linalg.Recycle(w.vectors.Data)
	linalg.Recycle(w.image.Data)
	*w = workspace[T]{}
}

// addScatter adds AᵀA·V, where A is the batch centred on its own mean.
func (w *workspace[T]) addScatter(sum linalg.Matrix[float64], e *Estimate, b *batch.Batch) {
	if w.vectors.Rows == 0 {
		w.vectors, w.image = linalg.ScratchMatrix[T](sum.Rows, sum.Cols), linalg.ScratchMatrix[T](sum.Rows, sum.Cols)
		const band = 512 // converts V in pieces that stay in the cache
		piece := linalg.New[T](sum.Cols, min(band, sum.Rows))
		for j := 0; j < sum.Rows; j += band {
			n := min(band, sum.Rows-j)
			linalg.Copy(piece.View(0, sum.Cols, 0, n), e.Vectors.View(0, sum.Cols, j, j+n))
			linalg.Transpose(w.vectors.View(j, j+n, 0, sum.Cols), piece.View(0, sum.Cols, 0, n))
		}
	}
	a, scores := batch.NewOperator[T](b), linalg.ScratchMatrix[T](b.Rows, sum.Cols)
	defer a.Close()
	defer linalg.Recycle(scores.Data)
	a.Mul(scores, w.vectors)
	a.MulTrans(w.image, scores)
	weight := b.Unit * b.Unit
	for i := range sum.Rows {
		to := sum.Row(i)
		for j, value := range w.image.Row(i) {
			to[j] += weight * float64(value)
		}
	}
}

// MeanGap returns a prepared batch's mean less the given one, and that
// difference's coordinates along the rows of vectors.
func MeanGap(b *batch.Batch, mean, meanLow []float64, vectors linalg.Matrix[float64]) (gap, along []float64) {
	gap, along = make([]float64, b.Cols), make([]float64, vectors.Rows)
	for j := range gap {
		gap[j] = (b.Mean[j] - mean[j]) + (b.MeanLow[j] - meanLow[j])
	}
	for i := range along {
		along[i] = floats.Dot(gap, vectors.Row(i))
	}
	return gap, along
}
