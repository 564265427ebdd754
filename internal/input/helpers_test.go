package input_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/store"
)

// memory is a store of the objects "f0", "f1", … that counts what is asked of it.
type memory struct {
	store.Store
	objects   []store.Object
	data      map[string][]byte
	requested atomic.Int64
	closeErr  error
}

func newMemory(files ...string) *memory {
	m := &memory{data: map[string][]byte{}}
	for i, file := range files {
		url := fmt.Sprintf("f%d", i)
		m.objects = append(m.objects, store.Object{URL: url, Size: int64(len(file)), ETag: "v1"})
		m.data[url] = []byte(file)
	}
	return m
}

type body struct {
	io.Reader
	err error
}

func (b body) Close() error { return b.err }

func (m *memory) Open(_ context.Context, obj store.Object, offset, length int64) (io.ReadCloser, error) {
	if length <= 0 || offset < 0 || offset+length > int64(len(m.data[obj.URL])) {
		panic(fmt.Sprintf("a request for %d bytes at %d of %+v", length, offset, obj))
	}
	m.requested.Add(length)
	return body{bytes.NewReader(m.data[obj.URL][offset : offset+length]), m.closeErr}, nil
}

// row is a row of any format: Labels is nil if it is dense.
type row struct {
	ID     string
	Labels []string
	Values []float64
}

func denseRows(values ...[]float64) (rows []row) {
	for _, v := range values {
		rows = append(rows, row{Values: v})
	}
	return rows
}

// detect returns the dataset as a worker would get it, through JSON.
func detect(t testing.TB, m *memory, format string) (*input.Dataset, error) {
	t.Helper()
	d, err := input.Detect(t.Context(), m, m.objects, input.Options{Format: format})
	if err != nil {
		return nil, err
	}
	return viaJSON(t, d), nil
}

func mustDetect(t testing.TB, m *memory, format string) *input.Dataset {
	t.Helper()
	d, err := detect(t, m, format)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func viaJSON[T any](t testing.TB, v T) (decoded T) {
	t.Helper()
	data, err := json.Marshal(v)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(data, &decoded); err != nil {
		t.Fatal(err)
	}
	return decoded
}

func readAll(t testing.TB, m *memory, d *input.Dataset, shards int) ([]row, error) {
	t.Helper()
	rows, _, err := readAndCount(t, m, d, shards)
	return rows, err
}

func readAndCount(t testing.TB, m *memory, d *input.Dataset, shards int) (rows []row, total input.Counts, err error) {
	t.Helper()
	for _, shard := range viaJSON(t, d.Split(shards)) {
		r := input.Open(t.Context(), m, d.Layout, shard)
		var block *input.Block
		for block, err = r.Next(); err == nil; block, err = r.Next() {
			rows = appendRows(rows, d.Layout, block, r.Labels())
		}
		if closeErr := r.Close(); !errors.Is(err, io.EOF) || closeErr != nil {
			return nil, nil, errors.Join(err, closeErr)
		}
		if r.BytesRead() != shard.Bytes() {
			t.Fatalf("progress ended at %d of %d bytes", r.BytesRead(), shard.Bytes())
		}
		for name, n := range r.Counts() {
			total.Add(name, n)
		}
	}
	return rows, total, nil
}

func appendRows(rows []row, layout input.Layout, block *input.Block, labels []string) []row {
	for i := range block.Rows {
		var r row
		if layout.Keyed() {
			r.ID = string(block.ID(i))
		}
		if layout.Sparse() {
			for k := block.Start[i]; k < block.Start[i+1]; k++ {
				r.Labels, r.Values = append(r.Labels, labels[block.Index[k]]), append(r.Values, block.Value[k])
			}
		} else {
			r.Values = slices.Clone(block.Dense[i*layout.Width : (i+1)*layout.Width])
		}
		rows = append(rows, r)
	}
	return rows
}

func expectRows(t testing.TB, m *memory, d *input.Dataset, want []row, splits ...int) {
	t.Helper()
	for _, n := range splits {
		got, err := readAll(t, m, d, n)
		if err != nil {
			t.Fatalf("%d shards: %v", n, err)
		}
		for i := range min(len(got), len(want)) {
			if !reflect.DeepEqual(got[i], want[i]) {
				t.Fatalf("%d shards: row %d is %.10v, want %.10v", n, i, got[i], want[i])
			}
		}
		if len(got) != len(want) {
			t.Fatalf("%d shards: %d rows, want %d", n, len(got), len(want))
		}
	}
}

func expectError(t testing.TB, err error, pieces ...string) {
	t.Helper()
	for _, piece := range pieces {
		if err == nil || !strings.Contains(err.Error(), piece) {
			t.Errorf("got the error %v, want one with %q", err, piece)
		}
	}
}

// npyFile builds a .npy file from a slice of fixed-size values.
func npyFile(version byte, descr string, fortran bool, shape string, values any) string {
	order := map[bool]string{false: "False", true: "True"}[fortran]
	if !strings.HasPrefix(descr, "[") {
		descr = "'" + descr + "'"
	}
	header := fmt.Sprintf("{'descr': %s, 'fortran_order': %s, 'shape': (%s), }  \n", descr, order, shape)
	file := binary.LittleEndian.AppendUint16(append([]byte("\x93NUMPY"), version, 0), uint16(len(header)))
	if version > 1 {
		file = append(file, 0, 0)
	}
	var endian binary.ByteOrder = binary.LittleEndian
	if descr[1] == '>' {
		endian = binary.BigEndian
	}
	file, err := binary.Append(append(file, header...), endian, values)
	if err != nil {
		panic(err)
	}
	return string(file)
}
