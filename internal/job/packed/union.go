package packed

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/job/prepare"
	"github.com/bkifd/bkifd/internal/job/rows"
	"github.com/bkifd/bkifd/internal/numeric/batch"
	"github.com/bkifd/bkifd/internal/numeric/linalg"
	"github.com/bkifd/bkifd/internal/numeric/moments"
	"github.com/bkifd/bkifd/internal/task"
)

const (
	// unionFanIn is the most children of a union.
	unionFanIn = 16
	// The root lists the heavy columns, and those that are centred explicitly, with their means.
	sectionHeavy        = "heavy"
	sectionShifted      = "shifted"
	sectionShiftedMeans = "shifted-means"
)

func init() { Kinds.Declare("columns", union{}) }

// Order is what the root of the unions needs to know.
type Order struct {
	Layout *input.Layout
	Steps  []rows.Step
	Center bool
	// Heavy is how many of the columns with the most energy to list, and WideHeavy the same for a wide matrix.
	Heavy, WideHeavy int
}

// union joins the columns of its children. For each child it stores where their places are among its own.
type union struct {
	Children []task.Ref
	// Order is set at the root, whose columns are the model's.
	Order *Order
}

// link is one step from a pack up to the root.
type link struct {
	Union task.Ref
	Child int
}

// Matrix is all packs of a job, and the tree that orders their columns.
type Matrix struct {
	Packs []task.Ref
	// Columns is the root. Its facts are a Summary.
	Columns task.Ref
	paths   [][]link
}

// Unite adds the tree of unions over packs, and keeps all of it.
func Unite(d *job.Driver, packs []task.Ref, order Order) Matrix {
	m := Matrix{Packs: packs, paths: make([][]link, len(packs))}
	for level, below := packs, 1; m.Columns == ""; below *= unionFanIn {
		d.Keep(level...)
		var parents []task.Ref
		for children := range slices.Chunk(level, unionFanIn) {
			if len(level) > unionFanIn {
				parents = append(parents, d.Add(union{Children: children}))
			} else {
				m.Columns = d.Add(union{children, &order})
				parents = append(parents, m.Columns)
			}
		}
		for i := range packs {
			m.paths[i] = append(m.paths[i], link{parents[i/below/unionFanIn], i / below % unionFanIn})
		}
		level = parents
	}
	return m
}

// ColumnsMemory covers the labels and moments of so many columns, twice over.
func ColumnsMemory(width int64) int64 { return rows.Numbers(4, width) }

func (union) Cost(shape task.Shape) task.Cost {
	return task.Cost{Memory: task.BaseMemory + ColumnsMemory(min(shape.Columns, BlockWidth))}
}

func (r union) Run(ctx context.Context, a *task.Attempt) (any, error) {
	children, err := a.OpenChildren(ctx, r.Children...)
	if err != nil {
		return nil, err
	}
	var known format.Dictionary
	total, places, err := r.join(ctx, a, children, &known)
	if err != nil {
		return nil, err
	}
	labels := known.List()
	if total.Touched = len(labels); r.Order != nil {
		if labels, err = r.Order.arrange(ctx, a, &known, places); err != nil {
			return nil, err
		}
	}
	total.Width = len(labels)
	vector := func() []float64 { return make([]float64, total.Width) }
	pooled := &moments.Moments{Mean: vector(), MeanLow: vector(), Squares: vector()}
	spread := moments.Moments{Mean: vector(), MeanLow: vector(), Squares: vector()}
	for i, child := range children {
		own, err := Moments(ctx, child)
		if err := cmp.Or(err, ctx.Err(), task.SaveArray(a.Out, placesSection(i), places[i])); err != nil {
			return nil, err
		}
		for _, pair := range [][2][]float64{{spread.Mean, own.Mean}, {spread.MeanLow, own.MeanLow}, {spread.Squares, own.Squares}} {
			clear(pair[0])
			linalg.Spread(pair[0], pair[1], places[i])
			linalg.Free(a.Arena, pair[1])
		}
		spread.Rows = own.Rows
		pooled.Add(&spread)
	}
	if r.Order != nil {
		total.Energy, err = r.Order.describe(a.Out, pooled)
	}
	return total, cmp.Or(err, SaveColumns(a.Out, labels, pooled))
}

func placesSection(child int) string { return fmt.Sprint("places-", child) }

// join adds the children's labels to known. It returns their totals, and the place among those labels of each child's.
func (union) join(ctx context.Context, a *task.Attempt, children []*task.Result, known *format.Dictionary) (total Summary, places [][]int32, _ error) {
	for _, child := range children {
		s, err := task.Facts[Summary](child)
		if err := cmp.Or(err, ctx.Err(), a.Reserve(ColumnsMemory(int64(len(known.List())+s.Width/2)))); err != nil {
			return total, nil, err
		}
		total.Rows, total.Peak, total.Parts = total.Rows+s.Rows, max(total.Peak, s.Peak), append(total.Parts, s.Parts...)
		own, err := Labels(ctx, child)
		if err != nil {
			return total, nil, err
		}
		place, err := known.IndexAll(own)
		if places = append(places, place); err != nil {
			return total, nil, err
		}
	}
	return total, places, nil
}

// arrange returns the model's columns, and changes places to be among those.
func (o Order) arrange(ctx context.Context, a *task.Attempt, known *format.Dictionary, places [][]int32) ([]string, error) {
	labels := known.List()
	ordered, err := o.Layout.Order(labels)
	if err == nil {
		ordered, err = prepare.Columns(ctx, a, o.Steps, ordered)
	}
	if err := cmp.Or(err, a.Reserve(ColumnsMemory(int64(len(ordered))))); err != nil {
		return nil, err
	}
	from, err := known.IndexAll(ordered)
	if err != nil {
		return nil, err
	}
	moved := slices.Repeat([]int32{-1}, len(known.List()))
	for column, at := range from {
		moved[at] = int32(column)
	}
	for _, place := range places {
		for j, at := range place {
			if place[j] = moved[at]; place[j] < 0 {
				return nil, rows.ErrNewColumn(labels[at])
			}
		}
	}
	return ordered, nil
}

// describe stores what a pass needs to know of the columns, and returns the trace of C.
func (o Order) describe(out *task.Writer, m *moments.Moments) (float64, error) {
	var shifted []int32
	var means []float64
	energies, offsets := slices.Clone(m.Squares), make([]float64, len(m.Mean))
	for j, mean := range m.Mean {
		switch {
		case !o.Center:
			energies[j] += float64(m.Rows) * mean * mean
		case batch.Dwarfs(m.Rows, mean, m.Squares[j]):
			shifted, means, offsets[j] = append(shifted, int32(j)), append(means, mean), m.MeanLow[j]
		default:
			offsets[j] = mean
		}
	}
	if Blocks(len(offsets)).Wide() {
		o.Heavy = o.WideHeavy
	}
	err := cmp.Or(task.SaveArray(out, sectionHeavy, batch.Heaviest(energies, o.Heavy)),
		task.SaveArray(out, sectionShifted, shifted), task.SaveArray(out, sectionShiftedMeans, means))
	for blocks, block := Blocks(len(offsets)), 0; block < blocks.Count(); block++ {
		from, to := blocks.Range(block)
		err = cmp.Or(err, task.SaveArray(out, offsetsSection(block), offsets[from:to]), task.SaveArray(out, energiesSection(block), energies[from:to]))
	}
	return floats.Sum(energies), err
}

func offsetsSection(block int) string { return fmt.Sprint("offsets-", block) }

// Offsets returns what remains to be taken from a tile's rows to centre them, within one block.
func Offsets(ctx context.Context, columns *task.Result, block int) ([]float64, error) {
	return task.LoadArray[float64](ctx, columns, offsetsSection(block))
}

func energiesSection(block int) string { return fmt.Sprint("energies-", block) }

// Energies returns the diagonal of C, within one block.
func Energies(ctx context.Context, columns *task.Result, block int) ([]float64, error) {
	return task.LoadArray[float64](ctx, columns, energiesSection(block))
}

// Heavy returns the columns with the most energy, rising.
func Heavy(ctx context.Context, columns *task.Result) ([]int32, error) {
	return task.LoadArray[int32](ctx, columns, sectionHeavy)
}
