package job

import (
	"context"
	"fmt"
	"math/bits"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/store"
)

const (
	// shardBytes is the most input in a shard. Of ratings, that is about one batch.
	shardBytes = 64 << 20
	// Smaller inputs are still cut, down to minShardBytes, to keep up to
	// smallShards cores busy.
	minShardBytes = 16 << 20
	smallShards   = 8
)

// Plan is a Spec with its inputs pinned and detected. It fixes every task of the
// job, and it is stored as JSON.
type Plan struct {
	Spec    Spec           `json:"spec"`
	Dataset *input.Dataset `json:"dataset"`
	Shards  int            `json:"shards"`
	// Streams maps each input that is a copy of a stream to that stream's name.
	Streams map[string]string `json:"streams,omitempty"`
}

// NewPlan finds and samples the inputs, and refuses a job that is sure to fail.
func NewPlan(ctx context.Context, st store.Store, spec Spec) (*Plan, error) {
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	objects, err := store.Expand(ctx, st, spec.Inputs)
	if err != nil {
		return nil, err
	}
	if err := checkOutput(ctx, st, spec.Out, objects); err != nil {
		return nil, err
	}
	dataset, err := input.Detect(ctx, st, objects, spec.Input)
	if err != nil {
		return nil, err
	}
	p := &Plan{Spec: spec, Dataset: dataset, Shards: spec.Shards}
	if p.Shards == 0 {
		p.Shards = shardsFor(dataset.Weight())
	}
	if width := len(dataset.Columns); !dataset.Layout.Sparse() && spec.Rank > width {
		return nil, fmt.Errorf("--rank is %d, but the input has only %d columns; the limit is %d",
			spec.Rank, width, min(int64(width), dataset.RowLimit))
	}
	if need := p.leastMemory(); spec.Memory > 0 && need > spec.Memory {
		return nil, OutOfMemory(need, spec.Memory)
	}
	return p, nil
}

func checkOutput(ctx context.Context, st store.Store, out string, inputs []store.Object) error {
	// Equal ETags tell a local input by any other name. S3's are content hashes,
	// so there the URL decides.
	if existing, err := st.Stat(ctx, out); err == nil {
		for _, object := range inputs {
			if object.URL == existing.URL || !store.IsS3(out) && object.ETag == existing.ETag {
				return fmt.Errorf("%s is both an input and the output; choose another --out", object.URL)
			}
		}
	}
	return store.CheckWritable(ctx, st, out)
}

// shardsFor depends on the input alone, so that the model does too.
func shardsFor(bytes int64) int {
	if bytes > smallShards*shardBytes {
		return int(ceilDiv(bytes, shardBytes))
	}
	// A power of two divides evenly among most counts of cores.
	return min(smallShards, 1<<bits.Len64(uint64(max(ceilDiv(bytes, minShardBytes)-1, 0))))
}

func ceilDiv[T int | int64](a, b T) T { return (a + b - 1) / b }
