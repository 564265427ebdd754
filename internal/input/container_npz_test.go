package input_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/input/format"
)

// npzFile zips pairs of a name and a .npy file.
func npzFile(t testing.TB, method uint16, members ...string) string {
	t.Helper()
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for pair := range slices.Chunk(members, 2) {
		member, err := w.CreateHeader(&zip.FileHeader{Name: pair[0] + ".npy", Method: method})
		if err == nil {
			_, err = member.Write([]byte(pair[1]))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func npyVector[T any](descr string, values ...T) string {
	return npyFile(1, descr, false, fmt.Sprintf("%d,", len(values)), values)
}

func sparseMembers(storage string, rows, columns int, arrays ...string) []string {
	return append(arrays, "format", npyFile(1, "|S3", false, "", []byte(storage)), "shape", npyVector("<i8", int64(rows), int64(columns)))
}

// holedMatrix has empty first and last rows and an empty last column.
func holedMatrix(rows, columns int) [][]float64 {
	random, a := rand.New(rand.NewPCG(1, 2)), make([][]float64, rows)
	for i := range a {
		a[i] = make([]float64, columns)
		for j := 0; j < columns-1 && i > 0 && i < rows-1; j++ {
			a[i][j] = float64(max(random.IntN(30)-20, 0))
		}
	}
	return a
}

func flipped(a [][]float64) [][]float64 {
	columns := make([][]float64, len(a[0]))
	for _, row := range a {
		for j, value := range row {
			columns[j] = append(columns[j], value)
		}
	}
	return columns
}

// compressedMembers stores blocks in reverse order and twice, as halves.
func compressedMembers(a [][]float64, height, width int, blockShape string) []string {
	var data []float32
	var indices []int32
	indptr := []int64{0}
	for band := range slices.Chunk(a, height) {
		for j := len(a[0]) - width; j >= 0; j -= width {
			var block []float32
			for k := range height * width {
				block = append(block, float32(band[k/width][j+k%width]/2))
			}
			if slices.Max(block) > 0 {
				data, indices = append(append(data, block...), block...), append(indices, int32(j/width), int32(j/width))
			}
		}
		indptr = append(indptr, int64(len(indices)))
	}
	return []string{
		"data", npyFile(1, "<f4", false, fmt.Sprintf("%d,%s", len(indices), blockShape), data),
		"indices", npyVector("<i4", indices...), "indptr", npyVector("<i8", indptr...),
	}
}

// storages holds a matrix in every way. Its sides must be multiples of 2 and 3.
func storages(a [][]float64) map[string][]string {
	n, d := len(a), len(a[0])
	var data, rows, columns []int16
	var offsets []int32
	diagonals := slices.Repeat([]float64{math.NaN()}, (n+d)*d)
	for k := range n + d {
		offsets = append(offsets, int32(k-n))
	}
	for _, k := range rand.New(rand.NewPCG(3, 4)).Perm(n * d) {
		i, j := k/d, k%d
		if diagonals[(j-i+n)*d+j] = a[i][j]; a[i][j] != 0 {
			data, rows, columns = append(data, int16(a[i][j])), append(rows, int16(i)), append(columns, int16(j))
		}
	}
	shape := fmt.Sprintf("%d, %d", n, d)
	return map[string][]string{
		"csr":     sparseMembers("csr", n, d, compressedMembers(a, 1, 1, "")...),
		"csc":     sparseMembers("csc", n, d, compressedMembers(flipped(a), 1, 1, "")...),
		"bsr":     sparseMembers("bsr", n, d, compressedMembers(a, 2, 3, " 2, 3")...),
		"coo":     sparseMembers("coo", n, d, "data", npyVector("<i2", data...), "row", npyVector("<i2", rows...), "col", npyVector("<u2", columns...)),
		"dia":     sparseMembers("dia", n, d, "data", npyFile(1, "<f8", false, fmt.Sprintf("%d, %d", n+d, d), diagonals), "offsets", npyVector("<i4", offsets...)),
		"dense":   {"y", npyVector("<f8", 1.0), "X", npyFile(1, "<f8", false, shape, slices.Concat(a...))},
		"fortran": {"X", npyFile(1, "<f8", true, shape, slices.Concat(flipped(a)...))},
	}
}

func TestNPZStacksEveryStorage(t *testing.T) {
	a := holedMatrix(40, 12)
	for name, members := range storages(a) {
		t.Run(name, func(t *testing.T) {
			expectCells(t, input.Options{}, cellsOf(slices.Concat(a, a)), 80, npzFile(t, zip.Store, members...), npzFile(t, zip.Deflate, members...))
		})
	}
	all := storages(a)
	expectCells(t, input.Options{}, cellsOf(slices.Concat(a, a)), 80, npzFile(t, zip.Store, all["csr"]...), npzFile(t, zip.Store, all["coo"]...))
}

func TestNPZLongerThanAChunk(t *testing.T) {
	a := holedMatrix(9000, 6)
	all := storages(a)
	for _, name := range []string{"csr", "fortran"} {
		expectCells(t, input.Options{}, cellsOf(a), len(a), npzFile(t, zip.Store, all[name]...))
	}
}

func TestNPZChoosesAnArrayAndHonoursMissing(t *testing.T) {
	file := npzFile(t, zip.Deflate, "a", npyFile(1, "<f8", false, "1, 1", []float64{9}),
		"b", npyFile(1, "<f8", false, "2, 2", []float64{1, math.NaN(), 3, 4}))
	_, err := readFiles(t, input.Options{}, 1, file)
	expectError(t, err, "a [1 1], b [2 2]", "--columns")
	opts := input.Options{Columns: []string{"b"}}
	_, err = readFiles(t, opts, 1, file)
	expectError(t, err, "row 0, column 1", "--missing")
	opts.Missing = format.MissingDrop
	expectCells(t, opts, cellsOf([][]float64{{3, 4}}), 1, file)
	opts.Missing = format.MissingZero
	expectCells(t, opts, cellsOf([][]float64{{1, 0}, {3, 4}}), 2, file)
}

func TestNPZRefusesBadArchives(t *testing.T) {
	csr := func(rows, columns int, indices []int32, indptr ...int32) string {
		return npzFile(t, zip.Store, sparseMembers("csr", rows, columns,
			"data", npyVector("<f8", 1.0, 2), "indices", npyVector("<i4", indices...), "indptr", npyVector("<i4", indptr...))...)
	}
	long := npzFile(t, zip.Store, "X", npyFile(1, "|u1", false, "20000, 2", append(make([]byte, 39996), "mark"...)))
	for want, file := range map[string]string{
		`"indices" holds 3`:    csr(2, 3, []int32{0, 3}, 0, 1, 2),
		`"indices" holds -1`:   csr(2, 3, []int32{0, -1}, 0, 1, 2),
		`"indptr" holds 1`:     csr(3, 3, []int32{0, 1}, 0, 2, 1, 2),
		`"indptr" holds 9`:     csr(2, 3, []int32{0, 1}, 0, 1, 9),
		`"indptr" has 3 items`: csr(1<<40, 3, []int32{0, 1}, 0, 1, 2),
		"limit":                csr(2, 1<<40, []int32{0, 1}, 0, 1, 2),
		"checksum":             strings.Replace(long, "mark", "murk", 1),
		"truncated":            long[:len(long)-30],
		"but 8 bytes":          npzFile(t, zip.Deflate, "X", npyFile(1, "<f8", false, "1000000000000, 2", []float64{1})),
		"no 2-D array":         npzFile(t, zip.Deflate, "X", npyVector("<f8", 1.0)),
	} {
		_, err := readFiles(t, input.Options{}, 1, file)
		expectError(t, err, want)
	}
}

func FuzzNPZ(f *testing.F) {
	var seeds []string
	for _, members := range storages(holedMatrix(4, 3)) {
		seeds = append(seeds, npzFile(f, zip.Deflate, members...), withoutChecksums(f, members))
	}
	fuzzContainer(f, "PK\x03\x04", seeds...)
}

// withoutChecksums stores members with a CRC of 0, which archive/zip does not
// check, so that changes to them reach the decoder.
func withoutChecksums(t testing.TB, members []string) string {
	t.Helper()
	file := []byte(npzFile(t, zip.Store, members...))
	for i := range file {
		if entry := file[i:]; bytes.HasPrefix(entry, []byte("PK\x01\x02")) {
			entry[8] = 0 // the flag for a data descriptor
			clear(entry[16:20])
		}
	}
	return string(file)
}
