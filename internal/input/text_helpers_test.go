package input_test

import (
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/input/format"
)

// textRead is all that reading some text gave.
type textRead struct {
	*input.Dataset
	rows      []row
	counts    input.Counts
	restarted bool
}

// readText reads files in some shards as a job does: whole, if a cut falls badly.
func readText(t testing.TB, files []string, opts input.Options, shards int) (*textRead, error) {
	t.Helper()
	m := newMemory(files...)
	d, err := input.Detect(t.Context(), m, m.objects, opts)
	if err != nil {
		return nil, err
	}
	got := &textRead{Dataset: viaJSON(t, d)}
	if err = got.read(t, m, got.Split(shards)); errors.Is(err, format.ErrUnsplittable) {
		got.restarted = true
		err = got.read(t, m, got.SplitWhole(shards))
	}
	return got, err
}

// read reads every shard, since any of them may be the first to fail in a job.
func (r *textRead) read(t testing.TB, m *memory, shards []input.Shard) error {
	r.rows, r.counts = nil, nil
	var faults []error
	for _, shard := range shards {
		if err := r.readShard(t, m, shard); err != nil {
			faults = append(faults, err)
		}
	}
	if i := slices.IndexFunc(faults, func(err error) bool { return !errors.Is(err, format.ErrUnsplittable) }); i >= 0 {
		return faults[i]
	}
	return errors.Join(faults...)
}

func (r *textRead) readShard(t testing.TB, m *memory, shard input.Shard) error {
	reader := input.Open(t.Context(), m, r.Layout, shard)
	block, err := reader.Next()
	for ; err == nil; block, err = reader.Next() {
		held := len(r.rows)
		r.rows = appendRows(r.rows, r.Layout, block, reader.Labels())
		for i := 0; r.Layout.Named() && i < block.Rows; i++ {
			r.rows[held+i].ID = string(block.ID(i))
		}
	}
	if !errors.Is(err, io.EOF) {
		return errors.Join(err, reader.Close())
	}
	for name, n := range reader.Counts() {
		r.counts.Add(name, n)
	}
	return reader.Close()
}
