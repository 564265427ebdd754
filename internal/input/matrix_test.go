package input_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/bkifd/bkifd/internal/input"
)

// matrix is a job's input, put together as the shuffle and the model would.
type matrix struct {
	Columns []string
	Values  [][]float64 // keyed rows are in the order of their IDs
	Notices []string
}

func loadMatrix(t testing.TB, opts input.Options, shards int, files ...string) (got matrix, err error) {
	t.Helper()
	m := newMemory(files...)
	d, err := input.Detect(t.Context(), m, m.objects, opts)
	if err != nil {
		return got, err
	}
	d = viaJSON(t, d)
	rows, total, err := readAndCount(t, m, d, shards)
	if err != nil {
		return got, err
	}
	if got.Notices, err = d.Review(total); err != nil {
		return got, err
	}
	if got.Columns = d.Columns; d.Layout.Sparse() {
		got.Columns, got.Values = gather(t, d.Layout, rows)
	} else {
		for _, r := range rows {
			got.Values = append(got.Values, r.Values)
		}
	}
	if int64(len(got.Values)) > d.RowLimit {
		t.Fatalf("%d rows, but the limit was %d", len(got.Values), d.RowLimit)
	}
	return got, nil
}

func gather(t testing.TB, layout input.Layout, rows []row) (columns []string, values [][]float64) {
	t.Helper()
	var seen, ids []string
	for i := range rows {
		if !layout.Keyed() {
			rows[i].ID = strconv.Itoa(i)
		}
		seen, ids = append(seen, rows[i].Labels...), append(ids, rows[i].ID)
	}
	columns, err := layout.Order(seen)
	if err != nil {
		t.Fatal(err)
	}
	if ids, err = (input.Layout{Format: "triplets"}).Order(ids); err != nil {
		t.Fatal(err)
	}
	for range ids {
		values = append(values, make([]float64, len(columns)))
	}
	rowOf, columnOf := positionsOf(ids), positionsOf(columns)
	for _, r := range rows {
		for k, label := range r.Labels {
			j, ok := columnOf[label]
			if !ok {
				t.Fatalf("the label %q is not among the columns", label)
			}
			values[rowOf[r.ID]][j] += r.Values[k]
		}
	}
	return columns, values
}

func positionsOf(names []string) map[string]int {
	positions := map[string]int{}
	for i, name := range names {
		positions[name] = i
	}
	return positions
}

func expectMatrix(t *testing.T, want [][]float64, opts input.Options, files ...string) (got matrix) {
	t.Helper()
	for _, shards := range []int{1, 2, 7, 60} {
		var err error
		if got, err = loadMatrix(t, opts, shards, files...); err != nil || !reflect.DeepEqual(got.Values, want) {
			t.Fatalf("%.200q with %+v in %d shards: got %.8v, %v; want %.8v", files, opts, shards, got.Values, err, want)
		}
	}
	return got
}

func expectRefusal(t *testing.T, opts input.Options, file string, pieces ...string) {
	t.Helper()
	for _, shards := range []int{1, 5} {
		_, err := loadMatrix(t, opts, shards, file)
		expectError(t, err, pieces...)
	}
}

// patchyMatrix has small integers, and often whole rows and columns of zeros.
func patchyMatrix(rng *rand.Rand, rows, width int) (values [][]float64) {
	blank := rng.IntN(width + 1)
	for range rows {
		line := make([]float64, width)
		if rng.IntN(4) > 0 {
			for j := range line {
				if j != blank && rng.IntN(3) > 0 {
					line[j] = float64(rng.IntN(19)-9) + 0.5
				}
			}
		}
		values = append(values, line)
	}
	return values
}

func transposed(values [][]float64) [][]float64 {
	turned := make([][]float64, len(values[0]))
	for _, line := range values {
		for j, value := range line {
			turned[j] = append(turned[j], value)
		}
	}
	return turned
}

// gzipped makes a member of each piece, as bgzip does.
func gzipped(file string) string {
	var out bytes.Buffer
	for _, piece := range append(slices.Collect(slices.Chunk([]byte(file), len(file)/3+1)), nil) {
		w := gzip.NewWriter(&out)
		w.Extra = []byte("BC\x02\x00\x00\x00")
		_, err := w.Write(piece)
		if err := errors.Join(err, w.Close()); err != nil {
			panic(err)
		}
	}
	return out.String()
}

func zstded(file string) string {
	w, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<16))
	if err != nil {
		panic(err)
	}
	return string(w.EncodeAll([]byte(file), nil))
}
