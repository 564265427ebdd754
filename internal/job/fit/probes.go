package fit

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/bkifd/bkifd/internal/job/packed"
	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
	"github.com/bkifd/bkifd/internal/task"
)

// faintShare is the part of an average column's energy below which scouts weigh all columns alike.
const faintShare = 1.0 / 30

func init() { Kinds.Declare("probes", drawProbes{}) }

// drawProbes makes one block of the solver's scouts, and of the Gaussian vectors that bound a sketch's error.
type drawProbes struct {
	layout
	Block int
	Seed  uint64
	// Energy is the trace of C.
	Energy float64
	// Start is the number of Gaussian vectors to put before the scouts.
	Start int
}

func (r drawProbes) count() int { return r.Start + krylov.Scouts + krylov.Probes }

func (r drawProbes) Cost(task.Shape) task.Cost { return r.blockCost(r.count()) }

func (r drawProbes) Run(ctx context.Context, a *task.Attempt) (any, error) {
	t := &tall{Attempt: a, layout: r.layout}
	if err := t.open(ctx, r.Offsets); err != nil {
		return nil, err
	}
	energies, err := packed.Energies(ctx, t.opened[r.Offsets].Result, r.Block)
	if err != nil {
		return nil, err
	}
	vectors := linalg.TakePacked[float32](a.Arena, len(energies), r.count())
	fillRandom(vectors, r.Width, rand.New(rand.NewPCG(r.Seed, uint64(1+r.Block))))
	faint := faintShare * r.Energy / float64(r.Width)
	for i, energy := range energies {
		var weight float32 // an empty column has nothing to find
		if energy > 0 {
			weight = float32(math.Sqrt(faint / (faint + energy)))
		}
		for j := range krylov.Scouts {
			vectors.Row(i)[r.Start+j] *= weight
		}
	}
	err = saveVectors(ctx, t, pieceVectors, r.Block, krylov.Piece[float32]{Matrix: vectors})
	return stored[any]{Pieces: t.saved}, err
}

// fillRandom fills one block of Gaussian vectors whose length over all blocks is about 1.
func fillRandom[T linalg.Float](block linalg.Matrix[T], width packed.Blocks, random *rand.Rand) {
	scale := 1 / math.Sqrt(float64(width))
	for i := range block.Rows {
		row := block.Row(i)
		for j := range row {
			row[j] = T(scale * random.NormFloat64())
		}
	}
}
