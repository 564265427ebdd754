package input

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/text"
	"github.com/bkifd/bkifd/internal/store"
)

// The first objects with content decide the layout. The others are only checked
// against it, from smaller samples that are not kept.
const (
	leadObjects      = 8
	leadSampleBytes  = 256 << 10
	laterSampleBytes = 32 << 10
	sampleReaders    = 16
)

// Detect decides how to read objects, from a bounded sample of each. It reports
// any bad input in the samples, and it refuses a job that surely has no row.
func Detect(ctx context.Context, st store.Store, objects []store.Object, opts Options) (*Dataset, error) {
	if opts.Format != "" && !slices.Contains(Formats(), opts.Format) {
		return nil, fmt.Errorf("--format %q is not supported; choose from %s", opts.Format, strings.Join(Formats(), ", "))
	}
	if len(objects) == 0 {
		return nil, errors.New("there is no input file")
	}
	read, lead, err := readLead(ctx, st, objects)
	if err != nil {
		return nil, err
	}
	if len(lead) == 0 {
		return nil, noRows(objects)
	}
	plan, err := newPlanner(lead, opts.Format)
	if err != nil {
		return nil, err
	}

	sources, counts := make([]Source, len(objects)), newCensus(plan.Plan)
	err = forEach(len(objects), func(i int) (err error) {
		var sample format.Sample
		if i < len(read) {
			sample = read[i]
		} else if sample, err = readSample(ctx, st, objects[i], laterSampleBytes); err != nil {
			return err
		}
		if sources[i], err = plan.describe(sample); err != nil {
			return err
		}
		return counts.add(ctx, st, sources[i], sample.Data)
	})
	if err != nil {
		return nil, err
	}
	d := &Dataset{Layout: plan.Layout, Columns: plan.Columns, Sources: sources, Notices: plan.Notices}
	if d.RowLimit, d.WidthHint = counts.totals(); d.RowLimit == 0 {
		return nil, noRows(objects)
	}
	return d, nil
}

func (p *planner) describe(sample format.Sample) (Source, error) {
	if isBlank(sample) {
		return Source{Object: sample.Object, DataStart: sample.Object.Size}, nil
	}
	if err := p.admit(sample); err != nil {
		return Source{}, err
	}
	return p.Source(sample)
}

// readLead samples the first objects, and picks out those that have content.
func readLead(ctx context.Context, st store.Store, objects []store.Object) (read, lead []format.Sample, err error) {
	for len(read) < len(objects) && len(lead) < leadObjects {
		batch := make([]format.Sample, min(leadObjects, len(objects)-len(read)))
		err = forEach(len(batch), func(i int) (err error) {
			batch[i], err = readSample(ctx, st, objects[len(read)+i], leadSampleBytes)
			return err
		})
		if err != nil {
			return nil, nil, err
		}
		read = append(read, batch...)
		lead = append(lead, slices.DeleteFunc(batch, isBlank)...)
	}
	return read, lead, nil
}

func readSample(ctx context.Context, st store.Store, obj store.Object, size int64) (format.Sample, error) {
	sample, err := text.ReadSample(ctx, st, obj, size)
	if err != nil {
		return sample, err
	}
	return sample, refuseUnsupported(sample)
}

func isBlank(sample format.Sample) bool {
	for range text.Content(sample) {
		return false
	}
	return true
}

func noRows(objects []store.Object) error {
	if len(objects) == 1 {
		return fmt.Errorf("%s has no rows of data", objects[0].URL)
	}
	return fmt.Errorf("none of the %d inputs, from %s on, has a row of data", len(objects), objects[0].URL)
}

// forEach runs do(0) to do(n-1) concurrently. It returns the error of the lowest
// index, so that the same bad input always gets the same message.
func forEach(n int, do func(i int) error) error {
	var group errgroup.Group
	var failed atomic.Bool
	errs := make([]error, n)
	group.SetLimit(sampleReaders)
	for i := 0; i < n && !failed.Load(); i++ {
		group.Go(func() error {
			if errs[i] = do(i); errs[i] != nil {
				failed.Store(true)
			}
			return errs[i]
		})
	}
	if group.Wait() == nil {
		return nil
	}
	return errs[slices.IndexFunc(errs, func(err error) bool { return err != nil })]
}
