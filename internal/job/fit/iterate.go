package fit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/job/packed"
	"github.com/bkifd/bkifd/internal/job/rows"
	"github.com/bkifd/bkifd/internal/numeric/factor"
	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/task"
)

// sumFanIn is the most products that one task adds.
const sumFanIn = 8

// byBlock is a tall matrix: a piece for each block.
type byBlock []piece

// basis is the solver's V and F, as tall matrices side by side.
type basis struct{ v, f []byBlock }

func (b basis) results() (refs []task.Ref) {
	for _, p := range slices.Concat(slices.Concat(b.v, b.f)...) {
		refs = append(refs, p.Result)
	}
	return refs
}

// blockBasis is the part of a recipe that names a basis within one block.
type blockBasis struct{ V, F []piece }

func (b basis) in(block int) (within blockBasis) {
	for _, v := range b.v {
		within.V = append(within.V, v[block])
	}
	for _, f := range b.f {
		within.F = append(within.F, f[block])
	}
	return within
}

// solver is how far the iteration has come.
type solver struct {
	layout
	goal krylov.Goal
	// plan is the start or the latest solve, and now its facts. state is the latter.
	plan, state task.Ref
	now         standing
	// known is what the solver has measured, and fresh what the next pass adds to that.
	known, fresh basis
	// sketching says that the first pass makes the sketch.
	sketching bool
	passes    int
	// lacksCopies says that a repeated eigenvalue may have more copies than were found.
	lacksCopies bool
	// sketch and components are the model's arrays, once they are planned.
	sketch, components byBlock
}

// each adds one task for each block, and returns the pieces of the given name in their results.
func (f *fit) each(width packed.Blocks, name string, recipe func(block int) task.Recipe) byBlock {
	pieces := make(byBlock, width.Count())
	for block := range pieces {
		pieces[block] = piece{f.Add(recipe(block)), name}
	}
	return pieces
}

// named returns other pieces of the same results.
func (b byBlock) named(name string) byBlock {
	other := slices.Clone(b)
	for i := range other {
		other[i].Name = name
	}
	return other
}

func (b byBlock) results() []task.Ref { return basis{v: []byBlock{b}}.results() }

// newSolver returns the solver that goes on from a start.
func (f *fit) newSolver(ctx context.Context, first task.Ref) (*solver, error) {
	facts, err := job.Facts[stored[standing]](ctx, f.Driver, first)
	now := facts.Value
	s := &solver{layout: layout{Width: now.Size.Width}, plan: first, now: now, sketching: now.Sketch == nil}
	s.fresh.v = []byBlock{slices.Repeat(byBlock{{first, pieceVectors}}, s.Width.Count())}
	return s, err
}

// iterate takes the solver from its start to the end.
func (f *fit) iterate(ctx context.Context, s *solver) error {
	if f.tiles != nil {
		s.Offsets = f.columns
	}
	if !s.sketching {
		// The start's own plan copies its sketch, and its vectors if no pass is to follow.
		from := basis{v: []byBlock{s.fresh.v[0], s.fresh.v[0].named(pieceSketch)}}
		s.sketch = f.combine(s, from, combine{})
		if s.components = s.sketch.named(pieceComponents); s.now.Done {
			return nil
		}
	}
	f.Shared = false
	return f.converge(ctx, s)
}

// setOff chooses the goal and the precision of an iteration that starts from the fresh vectors.
func (f *fit) setOff(s *solver) error {
	s.goal = f.rank().on(f.size, f.aim())
	if s.sketching && f.spec.Refine != nil {
		s.goal.Least++ // since the sketch's own pass does not count
	}
	s.goal.Most = max(s.goal.Most-s.passes, s.goal.Least, 1)
	entries := f.size.Rows * int64(f.size.Width)
	if f.tiles != nil {
		entries = 0
		for _, tile := range f.tiles {
			entries += int64(tile.Entries)
		}
	}
	// A block's dense products take about as long as a sparse one with a hundred entries in each column.
	worth := (entries+100*int64(f.size.Width))*int64(s.goal.Size) >= factor.SingleWork
	inRange := math.Abs(math.Log2(f.size.unit())) < 60 // of float32, for the sketch
	s.Single = worth && inRange && s.goal.SuitsSingle(s.now.Spread)
	if s.goal.Single = s.Single; s.sketching {
		f.addRandom(s)
	}
	return f.checkMemory(f.memoryAhead(s.Single))
}

// pass multiplies the fresh vectors by C, and lets the solver take its step.
func (f *fit) pass(ctx context.Context, s *solver) error {
	s.passes++
	f.Keep(s.fresh.results()...)
	products, count := f.multiply(s), vectorCounts(s.goal)
	images := f.each(s.Width, pieceImages, func(block int) task.Recipe {
		shares := products
		for len(shares) > sumFanIn {
			var sums []task.Ref
			for children := range slices.Chunk(shares, sumFanIn) {
				sums = append(sums, f.Add(addProducts{s.layout, block, children, count.first}))
			}
			shares = sums
		}
		return measure{addProducts{s.layout, block, shares, count.first}, s.known.in(block), s.fresh.in(block), f.size.unit(), count}
	})
	first := s.state == ""
	s.state = f.Add(solve{Goal: s.goal, Sketching: s.sketching, Unit: f.size.unit(), State: s.state, Measured: images.results()})
	s.known = basis{slices.Concat(s.known.v, s.fresh.v), slices.Concat(s.known.f, s.fresh.f, []byBlock{images})}
	s.plan = s.state
	made := f.combine(s, s.known, combine{})
	if f.Keep(images.results()...); first && s.sketching {
		s.sketch = made.named(pieceSketch)
	}
	stage := job.Stage{Name: fmt.Sprint("pass ", s.passes), Share: 0.3, Ahead: made.results()}
	if err := f.Run(ctx, stage, s.state); err != nil {
		return err
	}
	facts, err := job.Facts[stored[standing]](ctx, f.Driver, s.state)
	if err == nil && facts.Value.Values == nil {
		return krylov.ErrDependent
	}
	facts.Value.Sketch = cmp.Or(facts.Value.Sketch, s.now.Sketch)
	s.now, s.fresh, s.components = facts.Value, basis{v: []byBlock{made.named(pieceVectors)}}, made.named(pieceComponents)
	if s.now.Restarted {
		f.Release(s.known.results()...)
		f.Keep(s.sketch.results()...)
		s.known, s.fresh = basis{}, basis{[]byBlock{made.named(pieceKept), made.named(pieceVectors)}, []byBlock{made.named(pieceResiduals)}}
	}
	return err
}

// multiply adds the tasks that multiply the fresh vectors by each share of C.
func (f *fit) multiply(s *solver) (products []task.Ref) {
	by := multiplier{layout: s.layout, Vectors: s.fresh.v[len(s.fresh.f):], Unit: f.size.unit(), count: vectorCounts(s.goal).first}
	for _, tile := range f.tiles {
		products = append(products, f.Add(multiplyTile{by, tile}))
	}
	if f.tiles != nil {
		return products
	}
	return f.Each(f.shards, func(source rows.Source) task.Recipe {
		return multiplyDense{by, source, f.columns, f.spec.Center, f.size.Energy / float64(f.size.Rows)}
	})
}

// combine adds the tasks that carry out the latest plan on a basis, and keeps their results.
func (f *fit) combine(s *solver, from basis, c combine) byBlock {
	made := f.each(s.Width, pieceSketch, func(block int) task.Recipe {
		c.layout, c.Block, c.Plan, c.Basis, c.count = s.layout, block, s.plan, from.in(block), vectorCounts(f.rank().on(f.size, f.aim()))
		if f.previous != nil {
			c.Previous = &f.previous.components[block]
		}
		return c
	})
	f.Keep(made.results()...)
	return made
}
