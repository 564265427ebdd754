package merge

import (
	"errors"

	"github.com/bkifd/bkifd/pkg/sketch"
)

// fanIn is the most children that a node of the tree has. More would mean fewer
// stored results, and less to do in parallel.
const fanIn = 4

// Tree reduces leaves to one value by calling join on two to four neighbours at
// a time, level by level. The shape depends on len(leaves) alone. With no
// leaves it returns the zero value.
//
// The values may be sketches, or stand for work that is yet to be done.
func Tree[T any](leaves []T, join func(children []T) T) T {
	if len(leaves) == 0 {
		var zero T
		return zero
	}
	for len(leaves) > 1 {
		level := make([]T, (len(leaves)+fanIn-1)/fanIn)
		for i := range level {
			level[i] = join(leaves[i*len(leaves)/len(level) : (i+1)*len(leaves)/len(level)])
		}
		leaves = level
	}
	return leaves[0]
}

// All merges sketches along Tree. Given just one, it returns that one.
func All(sketches ...*sketch.Sketch) (*sketch.Sketch, error) {
	if len(sketches) == 0 {
		return nil, errors.New("there are no sketches to merge")
	}
	err := sketches[0].Validate()
	root := Tree(sketches, func(children []*sketch.Sketch) *sketch.Sketch {
		merged := children[0]
		if err == nil {
			merged, err = together(children...)
		}
		return merged
	})
	if err != nil {
		return nil, err
	}
	return root, nil
}
