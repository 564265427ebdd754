package bkifd

import (
	"github.com/bkifd/bkifd/internal/batch"
	"github.com/bkifd/bkifd/internal/factor"
	"github.com/bkifd/bkifd/internal/linalg"
)

// gramWidth is the most columns at which a dense batch's Gram matrix, at d²
// operations a row, costs less than the iteration on its rows.
const gramWidth = 1536

func suitsGram(b *batch.Batch) bool { return !b.Sparse() && b.Cols <= gramWidth && b.Rows >= 2*b.Cols }

// viaGram is r-BKI by way of G = AᵀA. The Krylov space is A·V for a basis V of
// [X, GX, …], and projecting A onto it gives the Nyström approximation of G from V.
// It reports false if the spectrum is too steep for G's single precision.
func (c *compressor) viaGram(b *batch.Batch, a *batch.Operator[float32]) (compressed, bool, error) {
	g := a.Gram()
	d, width, size := g.Rows, c.options.blockSize(), c.options.SketchSize
	basis, image := linalg.New[float64](d, c.options.depth()), linalg.New[float64](d, c.options.depth())
	block := linalg.New[float64](d, width)
	if c.options.Projection == Gaussian {
		factor.FillGaussian(block, c.random)
	} else {
		for i := range d {
			block.Row(i)[c.random.IntN(width)] = float64(2*c.random.IntN(2) - 1)
		}
	}
	known := 0
	for range c.options.Iterations + 1 {
		added, err := factor.Extend(basis, known, block)
		if err != nil {
			return compressed{}, false, err
		}
		block = block.View(0, d, 0, added)
		linalg.Gemm(false, false, 1, g, basis.View(0, d, known, known+added), 0, block)
		linalg.Copy(image.View(0, d, known, known+added), block)
		known += added
	}
	root, err := factor.Nystrom(factor.Transpose(basis.View(0, d, 0, known)), factor.Transpose(image.View(0, d, 0, known)), factor.Epsilon[float32]())
	if err != nil {
		return compressed{}, false, err
	}
	svd, err := factor.Decompose(root, false, size)
	if err != nil || tooSteep(b, svd, size) {
		return compressed{}, false, err
	}
	rows := svd.Rows(svd.Squares[:size])
	linalg.Gemm(true, false, -1, rows, rows, 1, g)
	residual, err := factor.NormBound(d, func(dst, x linalg.Matrix[float64]) { linalg.Gemm(false, false, 1, g, x, 0, dst) }, c.random)
	return compressed{rows: rows, residual: residual}, true, err
}
