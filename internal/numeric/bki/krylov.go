package bki

import (
	"github.com/bkifd/bkifd/internal/numeric/batch"
	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
)

// krylov is block Krylov iteration, the paper's Algorithm 2.
// It builds Q, an orthonormal basis of [AX, (AAᵀ)AX, …], and returns the SVD
// of QᵀA. Each block is orthonormalised as it is made, so powers of AAᵀ never
// arise, and W = AᵀQ is kept from the products that the next block needs anyway.
func krylov[T linalg.Float](c *compressor, b *batch.Batch, a *batch.Operator[T], start string) (*factor.SVD[T], error) {
	width, depth := c.options.BlockSize(), c.options.Depth()
	basis, image := linalg.TakePadded[T](c.arena, b.Rows, depth), linalg.TakePadded[T](c.arena, b.Cols, depth)
	left, right := linalg.TakePadded[T](c.arena, b.Rows, width), linalg.TakePadded[T](c.arena, b.Cols, width)
	defer linalg.Free(c.arena, basis.Data)
	defer linalg.Free(c.arena, left.Data)
	defer linalg.Free(c.arena, right.Data)
	if start == CountSketch {
		a.MulCountSketch(left, batch.NewCountSketch(b.Energies(), width, c.random))
	} else {
		factor.FillGaussian(right, c.random)
		a.Mul(left, right)
	}
	known := 0
	for step := 0; ; step++ {
		added, err := factor.Extend(basis, known, left)
		if err != nil {
			return nil, err
		}
		if added == 0 {
			break
		}
		left, right = left.View(0, b.Rows, 0, added), right.View(0, b.Cols, 0, added)
		linalg.Copy(left, basis.View(0, b.Rows, known, known+added))
		a.MulTrans(right, left)
		linalg.Copy(image.View(0, b.Cols, known, known+added), right)
		known += added
		if step == c.options.Iterations {
			break
		}
		a.Mul(left, right)
	}
	return factor.DecomposeTranspose(image.View(0, b.Cols, 0, known), c.options.SketchSize)
}

// project keeps the top ℓ directions of QᵀA and bounds what that leaves of A.
func project[T linalg.Float](c *compressor, b *batch.Batch, a *batch.Operator[T], svd *factor.SVD[T]) compressed {
	if hasLowRank(svd, c.options.SketchSize) && missed(b, svd.Squares[:min(c.options.SketchSize, len(svd.Squares))]) == 0 {
		return finish(c, b, svd, nil)
	}
	scores := linalg.New[T](b.Rows, factor.Probes)
	return finish(c, b, svd, func(dst, x linalg.Matrix[T]) {
		a.Mul(scores, x)
		a.MulBack(dst, scores)
	})
}
