// Package combine merges two sketches. Their shrunken rows and their guides merge
// independently, so a job gives them to different tasks.
package combine

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/batch"
	"github.com/bkifd/bkifd/internal/factor"
	"github.com/bkifd/bkifd/internal/linalg"
	"github.com/bkifd/bkifd/pkg/sketch"
)

// Parts says what to merge, beside the labels, means and totals.
type Parts int

const (
	// Shrunk is B and its shrinkage. Without it, the result is of use only for its guide.
	Shrunk Parts = 1 << iota
	// Guide is the guide.
	Guide
)

// Pair is merge.Pair for the given parts.
func Pair(a, b *sketch.Sketch, parts Parts) (*sketch.Sketch, error) {
	if err := checkCompatible(a, b); err != nil {
		return nil, err
	}
	columns, place := unite(a, b)
	width := max(a.Width(), b.Width(), len(columns))
	merged := &sketch.Sketch{
		Size: a.Size, Centered: a.Centered, Rows: a.Rows + b.Rows, Columns: columns,
		Energy: a.Energy + b.Energy, Peak: max(a.Peak, b.Peak),
		Residual: a.Residual + b.Residual, Batches: a.Batches + b.Batches,
	}
	gap := mergeMeans(merged, a, b, place, width)

	var between []float64
	if a.Centered && a.Rows > 0 && b.Rows > 0 {
		// Each side is centred on its own mean. The scatter about the common mean
		// exceeds the sum of theirs by exactly this row's outer product.
		between = gap
		floats.Scale(math.Sqrt(float64(a.Rows)*float64(b.Rows)/float64(merged.Rows)), between)
		merged.Energy += floats.Dot(between, between)
	}
	s := stacker{place: place, width: width, between: between}
	defer func() { linalg.Recycle(s.space.Data) }()
	if parts&Shrunk != 0 {
		rows, delta, err := factor.Shrink(s.stack(factor.FromDense(a.B, 0), factor.FromDense(b.B, 0)), a.Size)
		if err != nil {
			return nil, err
		}
		merged.B, merged.Shrinkage = factor.ToDense(rows), a.Shrinkage+b.Shrinkage+delta
	}
	// Until the second shrink, B with the shrinkage added back is the guide.
	if parts == Guide || parts&Guide != 0 && a.Shrinkage+b.Shrinkage > 0 {
		guide, err := factor.Truncate(s.guides(a, b), a.Size-1)
		if err != nil {
			return nil, err
		}
		merged.Guide = factor.ToDense(guide)
	}
	return merged, nil
}

func checkCompatible(a, b *sketch.Sketch) error {
	if err := errors.Join(a.Validate(), b.Validate()); err != nil {
		return err
	}
	switch {
	case a.Size != b.Size:
		return fmt.Errorf("the sketches have sizes %d and %d; make both with one size", a.Size, b.Size)
	case a.Centered != b.Centered:
		return errors.New("one sketch is centred and the other is not; make both the same way")
	case (a.Columns == nil) != (b.Columns == nil) && a.Width() > 0 && b.Width() > 0:
		return errors.New("only one sketch has column labels; label both or neither")
	}
	return nil
}

// unite returns the labels of both sketches, and the place among them of each
// of b's columns.
func unite(a, b *sketch.Sketch) (columns []string, place []int) {
	columns, place = slices.Clone(a.Columns), make([]int, b.Width())
	if b.Columns == nil {
		for j := range place {
			place[j] = j
		}
		if b.Width() > 0 {
			columns = nil
		}
		return columns, place
	}
	known := make(map[string]int, len(columns))
	for j, label := range columns {
		known[label] = j
	}
	for j, label := range b.Columns {
		at, found := known[label]
		if !found {
			at, columns = len(columns), append(columns, label)
		}
		place[j] = at
	}
	return columns, place
}

// mergeMeans sets merged's means, and returns b's mean less a's.
func mergeMeans(merged, a, b *sketch.Sketch, place []int, width int) (gap []float64) {
	high, low := make([]float64, width), make([]float64, width)
	copy(high, a.Mean)
	copy(low, a.MeanLow)
	otherHigh, otherLow := make([]float64, width), make([]float64, width)
	spread(otherHigh, b.Mean, place)
	spread(otherLow, b.MeanLow, place)

	gap = make([]float64, width)
	if a.Rows == 0 {
		merged.Mean, merged.MeanLow = otherHigh, otherLow
		return gap
	}
	share := float64(b.Rows) / float64(merged.Rows)
	for j := range gap {
		gap[j] = (otherHigh[j] - high[j]) + (otherLow[j] - low[j])
		high[j], low[j] = batch.TwoSum(high[j], low[j]+share*gap[j])
	}
	merged.Mean, merged.MeanLow = high, low
	return gap
}

func spread(to, from []float64, place []int) {
	for j, value := range from {
		to[place[j]] = value
	}
}
