package input_test

import (
	"math"
	"slices"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
)

// The values 1.5, -2 and 0 as long doubles, low word first.
var (
	x87Values  = []uint64{0xc000 << 48, 0x7f3a_1c2b_0000_3fff, 0x8000 << 48, 0xc000, 0, 0}
	quadValues = []uint64{0, 0x3fff_8000 << 32, 0, 0xc000 << 48, 0, 0}
)

func TestLongDoublesAndVectors(t *testing.T) {
	want := [][]float64{{1.5}, {-2}, {0}}
	expectMatrix(t, want, input.Options{}, npyFile(1, "<f16", false, "3,", x87Values))
	expectMatrix(t, want, input.Options{}, npyFile(1, "<f16", false, "3L,", quadValues))
	expectMatrix(t, want[:1], input.Options{}, npyFile(1, "<f12", false, "1,", []uint32{0, 0xc000 << 16, 0x3fff}))
	expectRefusal(t, input.Options{}, npyFile(1, "<f16", false, "1,", []uint64{0, 0}), "long doubles")
}

func TestArrayColumnsAndMissingValues(t *testing.T) {
	file := npyFile(1, "<f8", false, "3, 3", f{1, 2, 3, 4, math.NaN(), 6, 7, 8, 9})
	expectRefusal(t, input.Options{}, file, "row 1, column 1", "--missing")
	expectMatrix(t, [][]float64{{1, 2, 3}, {4, 0, 6}, {7, 8, 9}}, input.Options{Missing: "zero"}, file)
	got := expectMatrix(t, [][]float64{{1, 7}, {2, 8}, {3, 9}}, input.Options{Missing: "drop", Transpose: true}, file)
	if !slices.Equal(got.Columns, s{"0", "2"}) || !slices.Equal(got.Notices, s{"dropped 1 row with missing values"}) {
		t.Errorf("got %+v", got)
	}
	got = expectMatrix(t, [][]float64{{1, 3}, {4, 6}, {7, 9}}, input.Options{Columns: s{"1-3"}, Exclude: s{"2"}}, file)
	if !slices.Equal(got.Columns, s{"0", "2"}) {
		t.Errorf("the columns are %q", got.Columns)
	}
	expectRefusal(t, input.Options{Columns: s{"0"}}, file, "from 1 to 3")
	expectRefusal(t, input.Options{Exclude: s{"1-3"}}, file, "no column")
}

func TestCompressedArraysAreHeldToTheirShape(t *testing.T) {
	for shape, want := range map[string]string{"40001,": "truncated", "39999,": "more than one array", "9000000000000,": "at most"} {
		expectRefusal(t, input.Options{}, gzipped(npyFile(1, "<f8", false, shape, make(f, 40000))), want)
	}
}

func FuzzArray(fz *testing.F) {
	array := npyFile(1, "<f4", true, "2, 2", []float32{1, 0, float32(math.NaN()), 4})
	fuzzMatrix(fz, "npy", npyFile(1, "<f16", false, "3,", x87Values), npyFile(3, "<f16", true, "1, 3", quadValues),
		array, npyFile(2, ">i2", false, "3L, 1L", []int16{1, 0, 3}), gzipped(array), zstded(array))
}
