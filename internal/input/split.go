package input

import (
	"cmp"
	"slices"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/pkg/shard"
)

// Bytes returns the stored length of the data, without headers: the sum of the
// lengths of the shards of any split.
func (d *Dataset) Bytes() int64 {
	var total int64
	for _, source := range d.Sources {
		total += source.Bytes()
	}
	return total
}

// Weight estimates the length of the data once it is decompressed.
func (d *Dataset) Weight() int64 {
	var total int64
	for _, source := range d.Sources {
		total += weight(source)
	}
	return total
}

// weight is positive for a source that may have rows, even if they are all empty.
func weight(source Source) int64 {
	if source.Bytes() == 0 {
		return min(source.Rows, 1)
	}
	return cmp.Or(source.Weight, source.Bytes())
}

// Split cuts the sources, in order, into at most n shards, of weights as near to
// equal as sources that must stay whole allow. A shard may turn out to hold no row.
func (d *Dataset) Split(n int) []Shard { return d.split(n, false) }

// SplitWhole is Split without a cut inside any source.
func (d *Dataset) SplitWhole(n int) []Shard { return d.split(n, true) }

func (d *Dataset) split(n int, whole bool) []Shard {
	weights := make([]int64, len(d.Sources))
	for i, source := range d.Sources {
		weights[i] = weight(source)
	}
	cuts := shard.Split(weights, n)
	shards := make([]Shard, len(cuts))
	for i, ranges := range cuts {
		for _, r := range ranges {
			source, total := d.Sources[r.Object], weights[r.Object]
			part := source.All()
			// A whole source goes to the shard that its middle falls in.
			keep := r.Start <= total/2 && total/2 < r.End
			if !whole && !source.Whole && source.Bytes() > 0 {
				part.End = part.Start + format.Scale(source.Bytes(), r.End, total)
				part.Start += format.Scale(source.Bytes(), r.Start, total)
				keep = part.Start < part.End
			}
			if keep {
				shards[i].Parts = append(shards[i].Parts, part)
			}
		}
	}
	return slices.DeleteFunc(shards, func(s Shard) bool { return len(s.Parts) == 0 })
}
