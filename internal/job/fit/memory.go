package fit

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/job/packed"
	"github.com/bkifd/bkifd/internal/job/rows"
	"github.com/bkifd/bkifd/internal/numeric/batch"
	"github.com/bkifd/bkifd/internal/numeric/krylov"
	"github.com/bkifd/bkifd/internal/shuffle"
	"github.com/bkifd/bkifd/internal/task"
)

const (
	// assumedWidth is how many columns the advice on memory allows for, until sparse input has been read.
	assumedWidth = 5_000_000
	// leastEntryBytes is the least of the input's weight that an entry takes.
	leastEntryBytes = 4
)

// counts are the most vectors that the solver has.
type counts struct {
	// first is the most in one pass, basis the most in V, and held the most that a task has within a block.
	first, basis, held int
}

func vectorCounts(g krylov.Goal) counts {
	first, block := g.Counts()
	probedFirst, probedBlock := g.MostAtOnce()
	// After a restart, which waits for the probes to end, a task holds what was kept and the next
	// vectors, the images of both, and one more piece.
	held := max(3*first+5*block, 3*probedFirst)
	return counts{first: max(probedFirst, probedBlock), basis: probedFirst + 5*probedBlock, held: held}
}

func solveMemory(c counts) int64 { return 20 * 8 * int64(c.basis) * int64(c.basis) }

// checkMemory refuses a job whose largest task needs so much.
func (f *fit) checkMemory(need int64) error {
	if limit := f.spec.Memory; limit > 0 && need > limit {
		return task.OutOfMemory(need, limit)
	}
	return nil
}

// leastMemory returns what the samples alone show that the job needs. Sparse input may be
// wider than they are, or use few of its columns.
func (f *fit) leastMemory() int64 {
	height, width := f.Shape.Vectors, f.Shape.Columns
	if f.Plan.Dataset.Layout.Sparse() {
		return task.BaseMemory + max(8*height*int64(packed.Blocks(max(width, 1)).Width()), 128*height*height)
	}
	sketching := sketchMemory(f.spec.Sketching(), rows.Extent{Rows: height, Entries: height * width, Width: width})
	return task.BaseMemory + max(estimateMemory(height, width), sketching)
}

// memoryAhead returns what the largest task needs from the first pass on, once the matrix is known.
func (f *fit) memoryAhead(single bool) int64 {
	need := buildModel{layout: layout{Width: f.size.Width}}.Cost(f.Shape).Memory
	if !f.passesFollow() && !f.size.Width.Wide() || f.size.Rows <= f.Shape.Vectors {
		return need
	}
	l, count := layout{Width: f.size.Width, Single: single}, vectorCounts(f.rank().on(f.size, f.aim()))
	need = max(need, l.blockCost(count.held).Memory, task.BaseMemory+solveMemory(count))
	for _, tile := range f.tiles {
		need = max(need, task.BaseMemory+multiplyTile{multiplier{layout: l}, tile}.memory(count.first))
	}
	return need
}

// advise gives a refusal for want of memory a size that is enough for the whole job, and not just for the task that met it.
func (f *fit) advise(err error) error {
	if err == nil || f.spec.Memory == 0 || task.Classify(err).Class != task.NeedsMemory {
		return err
	}
	need, dataset, proviso := task.Classify(err).Memory, f.Plan.Dataset, ""
	most := rows.Extent{Rows: dataset.RowLimit, Width: int64(dataset.WidthHint), Entries: dataset.Weight()/leastEntryBytes + 1, Sparse: dataset.Layout.Sparse()}
	if f.size.Width > 0 {
		most.Rows, most.Width = f.size.Rows, int64(f.size.Width)
	} else if most.Sparse && dataset.Layout.Width == 0 {
		most.Width = max(most.Width, assumedWidth, 4*need/rows.ColumnMemory)
		if most.Width > most.Entries && !dataset.Layout.Numbered() {
			most.Width = most.Entries
		} else {
			proviso = fmt.Sprintf(" for up to %s columns", humanize.Comma(most.Width))
		}
	}
	enough := f.enoughMemory(most)
	if enough < need { // as when the system kills a process that kept within its estimate
		return err
	}
	return &task.Failure{Class: task.NeedsMemory, Memory: enough, Message: fmt.Sprintf(
		"the job needs more than its %s of memory; give it %s, which is enough%s, or lower --rank, --sketch-size or --batch-rows",
		humanize.IBytes(uint64(f.spec.Memory)), task.MemoryFlag(enough), proviso)}
}

// enoughMemory returns the most that any task needs for a matrix within the given extent. It
// assumes double precision, since the spectrum may call for that.
func (f *fit) enoughMemory(most rows.Extent) int64 {
	l, options := layout{Width: packed.Blocks(most.Width)}, f.spec.Sketching()
	shape := task.Shape{Rows: most.Rows, Columns: most.Width, Vectors: min(int64(options.SketchSize), most.Rows, most.Width)}
	count := vectorCounts(f.rank().on(size{Rows: most.Rows, Width: l.Width}, f.aim()))
	need := max(buildModel{layout: l}.Cost(shape).Memory, l.blockCost(count.held).Memory, task.BaseMemory+solveMemory(count))
	if f.spec.Scale {
		need = max(need, task.BaseMemory+3*rows.Numbers(rows.MomentsPerColumn, most.Width))
	}
	sketched, own := most, int64(0)
	if most.Sparse {
		tiles := f.tiles
		if tiles == nil {
			tiles = []packed.Tile{packed.LargestTile(most)}
		}
		_, wide := f.heavyCounts()
		heavy := min(int64(wide), most.Width)
		for _, tile := range tiles {
			own = max(own, multiplyTile{multiplier{layout: l}, tile}.memory(count.first), sketchHeavy{tile, options.ForStart(), int(heavy)}.memory())
		}
		if sketched.Width = min(most.Width, max(wholeWidth, heavy)); f.spec.Refine != nil {
			sketched.Width = min(most.Width, packed.BlockWidth)
		}
		// Rows may be longer than the extent's average, and may have to be shuffled.
		rowsHeld := 24*min(most.Entries, batch.CodedEntries) + shuffle.MemoryFor(most.Entries*leastEntryBytes)
		own = max(own, rowsHeld+max(packed.ColumnsMemory(most.Width), sketchMemory(options, sketched)))
	} else {
		sketched = rows.DenseExtent(most.Rows, most.Width)
		own = max(sketchMemory(options, sketched), multiplyDense{multiplier: multiplier{layout: l}}.memory(count.first))
		if most.Width <= scatterWidth {
			own = max(own, scatterShard{}.memory(sketched))
		}
	}
	merging := mergeSketches{Children: make([]task.Ref, job.MaxChildren), width: sketched.Width}.Cost(shape).Memory
	return max(need, task.BaseMemory+own, merging+rows.Numbers(2*job.MaxChildren*shape.Vectors, sketched.Width))
}
