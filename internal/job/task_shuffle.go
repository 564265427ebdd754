package job

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/result"
	"github.com/bkifd/bkifd/internal/shuffle"
)

const (
	// scatterMemory is a run of records, and the slack of the slices that hold it.
	scatterMemory = 2 * shuffle.RunBytes
	// recentIDs is the most row IDs that a task remembers, to notice scattered
	// rows at once. The census is what proves that there are none.
	recentIDs = 1 << 16
	// parallelOpens hides the latency of reading many footers.
	parallelOpens = 16
)

// gather passes the records of the task's slice to visit, in pieces that each
// hold all records of their keys.
func (x *execution) gather(ctx context.Context, visit func(records []byte) error) error {
	gatherer := shuffle.Gatherer{Producers: make([]*result.Result, len(x.Slice.Producers)), Range: x.Slice.Range}
	opens, openCtx := errgroup.WithContext(ctx)
	opens.SetLimit(parallelOpens)
	for i, key := range x.Slice.Producers {
		opens.Go(func() error {
			producer, err := openResult(openCtx, x.Store, x.Work, key)
			gatherer.Producers[i] = producer.Result
			return err
		})
	}
	if err := opens.Wait(); err != nil {
		return err
	}
	x.beside += gatherer.Memory()
	if err := x.reserve(baseMemory); err != nil {
		return err
	}
	return gatherer.Each(ctx, func(records []byte, done float64) error {
		defer x.Progress(readShare * done)
		return visit(records)
	})
}

func (x *execution) shuffle(ctx context.Context) (facts, error) {
	out := shuffle.NewScatterer(x.out, 0)
	err := x.eachBlock(ctx, func(block *input.Block, labels []string) error {
		if err := x.reserve(numbers(0, int64(len(labels))) + scatterMemory); err != nil {
			return err
		}
		return out.AddRows(block, labels)
	})
	if err != nil {
		return facts{}, err
	}
	return facts{}, out.Flush()
}

func (x *execution) regroup(ctx context.Context) (facts, error) {
	x.beside = scatterMemory
	out := shuffle.NewScatterer(x.out, x.Slice.Round+1)
	if err := x.gather(ctx, out.AddAll); err != nil {
		return facts{}, err
	}
	return facts{}, out.Flush()
}

func (x *execution) census(ctx context.Context) (facts, error) {
	return facts{}, x.gather(ctx, func(records []byte) error {
		repeated, err := shuffle.HasRepeat(records)
		if err == nil && repeated {
			return errScattered
		}
		return err
	})
}

// roll lists the IDs of the rows that a task reads, for the census.
type roll struct {
	out    *shuffle.Scatterer
	recent []uint64 // hashes, each in the place that it picks
	bytes  int64    // held by out, at most
}

func newRoll(out *result.Writer) *roll {
	return &roll{out: shuffle.NewScatterer(out, 0)}
}

// add returns by how many bytes the roll may have grown.
func (r *roll) add(block *input.Block) (int64, error) {
	held := r.bytes
	if r.recent == nil {
		r.recent = make([]uint64, recentIDs)
	}
	for i := range block.Rows {
		// Two IDs with one hash would only cost a needless shuffle.
		id := block.ID(i)
		hash := shuffle.Hash(id)
		if r.recent[hash%recentIDs] == hash {
			return 0, errScattered
		}
		r.recent[hash%recentIDs] = hash
		r.bytes = min(r.bytes+2*int64(len(id)+2), scatterMemory)
		if err := r.out.Add(id, nil); err != nil {
			return 0, err
		}
	}
	return r.bytes - held, nil
}
