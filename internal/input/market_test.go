package input_test

import (
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
)

const banner = "%%MatrixMarket matrix "

var marketCases = map[string][][]float64{
	banner + "coordinate real general\n3 2 2\n3 1 -2.5E1\n1 1 1.5D0":                                          {{1.5, 0}, {0, 0}, {-25, 0}},
	banner + "coordinate real general\n2 1 0\n":                                                               {{0}, {0}},
	banner + "coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n":                                                {{0, 1}, {1, 1}},
	banner + "coordinate integer skew-symmetric\n2 2 1\n2 1 3\n":                                              {{0, -3}, {3, 0}},
	banner + "array real symmetric\n2 2\n1 2\n3\n":                                                            {{1, 2}, {2, 3}},
	banner + "array integer skew-symmetric\n3 3\n1\n2\n3\n":                                                   {{0, -1, -2}, {1, 0, -3}, {2, 3, 0}},
	"\ufeff %MatrixMarket  MATRIX Coordinate Real General\r\n%\r\n\r\n 1\t2  1 \r\n\r\n% c\r\n 1  2\t4. \r\n": {{0, 4}},
}

func TestMatrixMarket(t *testing.T) {
	for file, want := range marketCases {
		expectMatrix(t, want, input.Options{}, file)
	}
	comments := strings.Repeat("% a long preamble\n", 20000)
	expectMatrix(t, [][]float64{{7}}, input.Options{}, banner+"array real general\n"+comments+"1 1\n7\n")
}

func TestMatrixMarketFaults(t *testing.T) {
	const general = "coordinate real general\n"
	long := strings.Repeat("1 1 1\n", 50000)
	for _, c := range []struct{ file, want string }{
		{"coordinate complex general\n1 1 1\n1 1 1 1\n", "line 1: the matrix is complex"},
		{general + "% only\n", "ends before"},
		{general + "2 2 3\n1 1 1\n", "declares 3 entries, but the file has 1"},
		{"array real general\n1 2\n1\n2\n3\n", "declares 2 entries, but the file has 3"},
		{general + "2 2 50001\n" + long, "declares 50001 entries, but the file has 50000"},
		{general + "2 2 49999\n" + long, "declares 49999 entries, but the file has 50000"},
		{general + "2 2 9000000000\n" + long, "at most 150000 fit"},
		{general + "2 2 50001\n" + long + "1 3 1\n", `line 50003: the column index "3" is outside`},
		{general + "2 2 1\n0 1 1\n", `line 3: the row index "0" is outside`},
		{general + "2 2 1\n1 1\n", "no value"},
		{general + "2 2 1\n1 1 1 1\n", "more fields"},
		{general + "2 2 1\n1 1 1,5\n", `"1,5" is not a number`},
		{general + "2 2 1\n1 1 inf\n", "line 3: +Inf"},
		{general + "2 2 1\n1 1 1e200\n", "1e+130"},
		{general + "2 2 1\n1 1 nan\n", "--missing"},
		{general + "2 40000000 0\n", "33554432"},
		{general + "9000000000 2 1\n1 1 1\n", "9000000000 rows"},
		{general + "1 1 1\n" + strings.Repeat(" ", 2<<20) + "1 1 1\n", "line 3: the line is longer"},
		{"array real symmetric\n2 3\n", "cannot be symmetric"},
	} {
		expectRefusal(t, input.Options{}, banner+c.file, "f0: ", c.want)
	}
}

func TestMatrixMarketMissingValues(t *testing.T) {
	const file = banner + "coordinate real general\n2 1 2\n1 1 NaN\n2 1 4\n"
	for missing, want := range map[string]string{"drop": "dropped 1 entry with a missing value", "zero": "read 1 missing value as 0"} {
		if got := expectMatrix(t, [][]float64{{0}, {4}}, input.Options{Missing: missing}, file); !slices.Equal(got.Notices, s{want}) {
			t.Errorf("the notices are %q", got.Notices)
		}
	}
}

// fuzzMatrix checks that a file is either refused, or read as one matrix whether
// it is whole, split or compressed.
func fuzzMatrix(fz *testing.F, format string, seeds ...string) {
	for i, seed := range seeds {
		fz.Add(seed, uint8(i))
	}
	fz.Fuzz(func(t *testing.T, file string, mode uint8) {
		opts := input.Options{Format: format, Transpose: mode&1 == 1, Missing: s{"", "drop", "zero", ""}[mode>>1&3]}
		if hasHugeShape(t, file, format) {
			return
		}
		want, wantErr := loadMatrix(t, opts, 1, file)
		if mode>>3 == 31 && wantErr == nil && !strings.ContainsAny(file[:1], "\x1f\x28BPQRSTUVWXYZ[\\]^_") {
			file = zstded(file)
		}
		got, err := loadMatrix(t, opts, 2+int(mode>>3), file)
		if (err == nil) != (wantErr == nil) || err == nil && !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, %v in parts, but %v, %v whole", got, err, want, wantErr)
		}
	})
}

// hasHugeShape spares the fuzzer legal shapes that are too large to gather.
func hasHugeShape(t *testing.T, file, format string) bool {
	t.Helper()
	if format == "npy" && wideShape.MatchString(file) {
		return true
	}
	d, err := detect(t, newMemory(file), format)
	return err == nil && (d.RowLimit > 1<<16 || d.RowLimit*int64(d.WidthHint) > 1<<16)
}

var wideShape = regexp.MustCompile(`\b[0-9]{6,8}L?\b`)

func FuzzMatrixMarket(fz *testing.F) {
	fuzzMatrix(fz, "mtx", slices.Sorted(maps.Keys(marketCases))...)
}
