package combine

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/factor"
	"github.com/bkifd/bkifd/internal/linalg"
	"github.com/bkifd/bkifd/pkg/sketch"
)

// stacker sets the rows of two sketches one below the other, in the merged columns.
type stacker struct {
	place   []int // of the second sketch's columns
	width   int
	between []float64 // a last row, or nil
	space   linalg.Matrix[float64]
}

// stack's result is valid until the next call.
func (s *stacker) stack(top, bottom linalg.Matrix[float64]) linalg.Matrix[float64] {
	height := top.Rows + bottom.Rows + min(len(s.between), 1)
	if s.space.Rows < height || s.space.Cols != s.width {
		s.space = linalg.ScratchMatrix[float64](height, s.width)
	}
	rows := s.space.View(0, height, 0, s.width)
	for i := range top.Rows {
		clear(rows.Row(i)[copy(rows.Row(i), top.Row(i)):])
	}
	for i := range bottom.Rows {
		clear(rows.Row(top.Rows + i))
		spread(rows.Row(top.Rows+i), bottom.Row(i), s.place)
	}
	if len(s.between) > 0 {
		copy(rows.Row(height-1), s.between)
	}
	return rows
}

// guides stacks the guides of two sketches.
func (s *stacker) guides(a, b *sketch.Sketch) linalg.Matrix[float64] {
	top, bottom := factor.FromDense(cmp.Or(a.Guide, a.B), 0), factor.FromDense(cmp.Or(b.Guide, b.B), 0)
	rows := s.stack(top, bottom)
	if a.Guide == nil {
		lengthen(rows.View(0, top.Rows, 0, s.width), a.Shrinkage)
	}
	if b.Guide == nil {
		lengthen(rows.View(top.Rows, top.Rows+bottom.Rows, 0, s.width), b.Shrinkage)
	}
	return rows
}

// lengthen adds delta to the squared length of each row.
func lengthen(rows linalg.Matrix[float64], delta float64) {
	for i := range rows.Rows {
		if square := floats.Dot(rows.Row(i), rows.Row(i)); square > 0 && delta > 0 {
			floats.Scale(math.Sqrt(square+delta)/math.Sqrt(square), rows.Row(i))
		}
	}
}
