package job

import (
	"context"
	"fmt"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/store"
)

// Plan is a Spec with its inputs pinned and detected. It fixes every task of the
// job, and it is stored as JSON.
type Plan struct {
	Spec    Spec           `json:"spec"`
	Dataset *input.Dataset `json:"dataset"`
	Shards  int            `json:"shards"`
	// Model is set if the Spec has Apply.
	Model *PinnedModel `json:"model,omitempty"`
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
	for _, out := range spec.outputs() {
		if err := checkOutput(ctx, st, out, objects); err != nil {
			return nil, err
		}
	}
	if spec.Cache != "" {
		if err := store.CheckWritable(ctx, st, store.Join(cacheResults(spec.Cache), "probe")); err != nil {
			return nil, fmt.Errorf("--cache: %w", err)
		}
	}
	dataset, err := input.Detect(ctx, st, objects, spec.Input)
	if err != nil {
		return nil, err
	}
	p := &Plan{Spec: spec, Dataset: dataset, Shards: spec.Shards}
	if p.Shards == 0 {
		p.Shards = p.countShards()
	}
	if spec.Apply != nil {
		if err := p.pinModel(ctx, st); err != nil {
			return nil, err
		}
		return p, nil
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
