package input_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
)

// bzipped is the table "1.5,2\n3,4\n". Go has no bzip2 writer.
const bzipped = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x6b\xc2\x18\x78\x00\x00\x02\xd8\x00\x00\x10\x00\x05\x3e\x00\x20\x00\x31\x0c\x08\x21\xa1\x9a\x91\x80\xe2\x47\x8b\xb9\x22\x9c\x28\x48\x35\xe1\x0c\x3c\x00"

func TestCompressionsMayBeMixed(t *testing.T) {
	const table, skippable = "1.5,2\n3,4\n", "\x50\x2a\x4d\x18\x01\x00\x00\x00x"
	expectMatrix(t, slices.Repeat([][]float64{{1.5, 2}, {3, 4}}, 6), input.Options{},
		gzipped(table), gzipped(""), table, skippable+zstded(table)+zstded(table), bzipped+bzipped)
}

func TestLongCompressedFiles(t *testing.T) {
	want := patchyMatrix(rand.New(rand.NewPCG(5, 6)), 9000, 8)
	want[0][7] = 1.5
	for name, write := range matrixWriters {
		t.Run(name, func(t *testing.T) {
			file := write(want)
			expectMatrix(t, want, input.Options{}, zstded(file))
			packed := gzipped(file)
			expectRefusal(t, input.Options{}, packed[:len(packed)-40], "f0: the gzip data is truncated")
			expectRefusal(t, input.Options{}, packed[:len(packed)-8]+"checksum", "f0: the gzip data is damaged")
		})
	}
}

func TestWholeSourcesAreSpreadAndNeverCut(t *testing.T) {
	table := strings.Repeat("1.5,2\n", 100)
	d := mustDetect(t, newMemory(gzipped(table), gzipped(table), table), "")
	if d.Weight() != 1800 {
		t.Errorf("the weight is %d", d.Weight())
	}
	if got := len(d.Split(9)); got != 5 {
		t.Errorf("two whole files and three thirds made %d shards", got)
	}
	shards := d.SplitWhole(9)
	for i, shard := range shards {
		if len(shards) != 3 || shard.Bytes() != d.Sources[i].Bytes() {
			t.Errorf("shard %d of %d is %+v", i, len(shards), shard)
		}
	}
}

func TestUnreadableFilesAreNamed(t *testing.T) {
	zip := func(name string) string {
		return "PK\x03\x04" + strings.Repeat("\x00", 22) + string([]byte{byte(len(name)), 0, 0, 0}) + name
	}
	for file, want := range map[string]string{
		"\xfd7zXZ\x00\x00":         "xz",
		zip("ratings.csv"):         "zip archive",
		zip("[Content_Types].xml"): ".xlsx",
		gzipped("a.csv" + strings.Repeat("\x00", 252) + "ustar\x0000"): "tar archive",
		"\x89HDF\r\n\x1a\n":                    "HDF5",
		"<!DOCTYPE html>":                      "HTML",
		gzipped(zstded("1,2\n")):               "compressed twice",
		gzipped("PAR1\x15\x04PAR1"):            "Parquet file inside gzip",
		bzipped[:30]:                           "bzip2 data is truncated",
		"\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00": "128 MiB",
	} {
		expectRefusal(t, input.Options{}, file, "f0", want)
	}
}

func TestOptionsAreNeverIgnored(t *testing.T) {
	const market = "%%MatrixMarket matrix array real general\n1 1\n1\n"
	array := npyFile(1, "<f8", false, "1, 1", f{1})
	expectRefusal(t, input.Options{Missing: "mean"}, array, "--missing", "drop")
	expectRefusal(t, input.Options{Header: "yes"}, array, "--header does not apply")
	expectRefusal(t, input.Options{Columns: s{"1"}}, market, "--columns does not apply")
	_, err := loadMatrix(t, input.Options{}, 1, market, array)
	expectError(t, err, "f1 is a .npy file, but f0 is a Matrix Market file")
}
