package input_test

import (
	"errors"
	"io"
	"maps"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/input/format"
)

// contents is all that was read from a dataset.
type contents struct {
	// cells maps a row's key and a column's label to a sum that is not 0. The key is
	// the row's ID, name or position.
	cells  map[[2]string]float64
	pieces map[string]int // of each row
	counts format.Counts
}

var errEnough = errors.New("the test has read enough")

// readContents reads a dataset in so many shards, up to about limit values.
func readContents(t testing.TB, m *memory, d *input.Dataset, shards, limit int) (*contents, error) {
	t.Helper()
	c, position := &contents{cells: map[[2]string]float64{}, pieces: map[string]int{}}, 0
	for _, shard := range viaJSON(t, d.Split(shards)) {
		r := input.Open(t.Context(), m, d.Layout, shard)
		block, err := r.Next()
		for ; err == nil; block, err = r.Next() {
			if limit -= block.Rows + len(block.Dense) + len(block.Value); limit < 0 {
				return nil, errors.Join(errEnough, r.Close())
			}
			c.add(d, block, r.Labels(), position)
			position += block.Rows
		}
		if closeErr := r.Close(); !errors.Is(err, io.EOF) || closeErr != nil {
			return nil, errors.Join(err, closeErr)
		}
		for name, n := range r.Counts() {
			c.counts.Add(name, n)
		}
	}
	maps.DeleteFunc(c.cells, func(_ [2]string, value float64) bool { return value == 0 })
	return c, nil
}

func (c *contents) add(d *input.Dataset, block *input.Block, labels []string, position int) {
	for i := range block.Rows {
		key := strconv.Itoa(position + i)
		if d.Layout.Keyed() || d.Layout.Named() {
			key = string(block.ID(i))
		}
		c.pieces[key]++
		if d.Layout.Sparse() {
			for k := block.Start[i]; k < block.Start[i+1]; k++ {
				c.cells[[2]string{key, labels[block.Index[k]]}] += block.Value[k]
			}
			continue
		}
		for j, label := range d.Columns {
			c.cells[[2]string{key, label}] += block.Dense[i*d.Layout.Width+j]
		}
	}
}

// cellsOf labels a matrix by position, or with the given columns.
func cellsOf(matrix [][]float64, columns ...string) map[[2]string]float64 {
	cells := map[[2]string]float64{}
	for i, values := range matrix {
		if columns == nil {
			columns = format.Numbered(0, len(values))
		}
		for j, value := range values {
			if value != 0 {
				cells[[2]string{strconv.Itoa(i), columns[j]}] = value
			}
		}
	}
	return cells
}

// expectCells reads files under several splits, and returns the last reading.
func expectCells(t *testing.T, opts input.Options, want map[[2]string]float64, rows int, files ...string) (d *input.Dataset, got *contents) {
	t.Helper()
	m := newMemory(files...)
	d, err := input.Detect(t.Context(), m, m.objects, opts)
	if err != nil {
		t.Fatal(err)
	}
	for _, shards := range []int{1, 2, 7, 61} {
		if got, err = readContents(t, m, d, shards, math.MaxInt); err != nil {
			t.Fatalf("%d shards: %v", shards, err)
		}
		if len(got.pieces) != rows || len(got.cells) != len(want) {
			t.Fatalf("%d shards: %d rows and %d cells, want %d and %d", shards, len(got.pieces), len(got.cells), rows, len(want))
		}
		for cell, value := range want {
			if got.cells[cell] != value {
				t.Fatalf("%d shards: cell %q is %v, want %v", shards, cell, got.cells[cell], value)
			}
		}
	}
	return d, got
}

func readFiles(t testing.TB, opts input.Options, shards int, files ...string) (*contents, error) {
	t.Helper()
	m := newMemory(files...)
	d, err := input.Detect(t.Context(), m, m.objects, opts)
	if err != nil {
		return nil, err
	}
	return readContents(t, m, d, shards, 1<<16)
}

// fuzzContainer checks that a file which can be read gives usable values, and the
// same rows however it is split.
func fuzzContainer(f *testing.F, magic string, seeds ...string) {
	for i, seed := range seeds {
		f.Add([]byte(seed[len(magic):]), uint8(i))
	}
	f.Fuzz(func(t *testing.T, data []byte, mode uint8) {
		opts := input.Options{Missing: []string{"", format.MissingDrop, format.MissingZero}[mode%3]}
		whole, err := readFiles(t, opts, 1, magic+string(data))
		if err != nil {
			if strings.Contains(err.Error(), "runtime error") {
				t.Fatalf("recovered from a panic: %v", err)
			}
			return
		}
		for cell, value := range whole.cells {
			if math.IsNaN(value) || math.IsInf(value, 0) {
				t.Fatalf("cell %q is %v", cell, value)
			}
		}
		split, err := readFiles(t, opts, 3, magic+string(data))
		if err == nil && len(split.pieces) != len(whole.pieces) {
			t.Fatalf("%d rows in 3 shards, but %d in one", len(split.pieces), len(whole.pieces))
		}
	})
}
