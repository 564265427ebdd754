package input

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"regexp"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/npz"
)

const (
	recompress = "decompress it, or use gzip, zstd or bzip2"
	unpack     = "unpack it, and name the files inside"
	convert    = "export the matrix as CSV, Parquet, Matrix Market, .npy or .npz"
)

// signatures are the marks of files that cannot be read.
var signatures = []struct {
	offset             int
	mark, what, remedy string
}{
	{0, "\xfd7zXZ\x00", "xz-compressed input", recompress},
	{0, "\x5d\x00\x00\x80\x00", "LZMA-compressed input", recompress},
	{0, "\x04\x22\x4d\x18", "LZ4-compressed input", recompress},
	{0, "\xff\x06\x00\x00sNaPpY", "Snappy-compressed input", recompress},
	{0, "\x1f\x9d", "input from compress (.Z)", recompress},
	{0, "PK\x03\x04", "a zip archive", unpack},
	{0, "PK\x05\x06", "an empty zip archive", "save it again"},
	{0, "7z\xbc\xaf\x27\x1c", "a 7z archive", unpack},
	{0, "Rar!\x1a\x07", "a RAR archive", unpack},
	{257, "ustar\x00", "a tar archive", unpack},
	{257, "ustar  \x00", "a tar archive", unpack},
	{0, "\xd0\xcf\x11\xe0", "an Excel workbook (.xls)", "save the sheet as CSV"},
	{0, "\x89HDF", "HDF5 (.h5, .h5ad, .loom)", convert},
	{0, "MATLAB 5.0 MAT", "a MATLAB file", convert},
	{0, "MATLAB 7.3 MAT", "a MATLAB file", convert},
	{0, "CDF\x01", "NetCDF", convert},
	{0, "CDF\x02", "NetCDF", convert},
	{0, "ARROW1\x00", "Arrow (Feather)", convert},
	{0, "Obj\x01", "Avro", convert},
	{0, "SQLite format 3\x00", "an SQLite database", convert},
	{0, "RDX2\n", "R data", convert},
	{0, "RDX3\n", "R data", convert},
	{0, "X\n\x00\x00\x00", "R data", convert},
	{0, "\x80\x04\x95", "a Python pickle", convert},
	{0, "\x80\x05\x95", "a Python pickle", convert},
	{0, "%PDF-", "PDF", convert},
	{0, "version https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"},
}

var (
	workbookMember = regexp.MustCompile(`^(\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetype$)`)
	jsonStart      = regexp.MustCompile(`^\x{feff}?\s*(\{\s*"|\[\s*[\[{])`)
	markupStart    = regexp.MustCompile(`(?i)^\x{feff}?\s*<(!doctype|html|\?xml)`)
)

// refuseUnsupported names what a sample is, if it is known to be unreadable.
func refuseUnsupported(sample format.Sample) error {
	if what, remedy := identify(sample.Data); what != "" {
		return fmt.Errorf("%s: %s is not supported; %s", sample.Object.URL, what, remedy)
	}
	return nil
}

func identify(data []byte) (what, remedy string) {
	if workbookMember.Match(firstMember(data)) {
		return "a spreadsheet (.xlsx or .ods)", "save the sheet as CSV"
	}
	for _, s := range signatures {
		if len(data) > s.offset && bytes.HasPrefix(data[s.offset:], []byte(s.mark)) {
			return s.what, s.remedy
		}
	}
	switch {
	case jsonStart.Match(data):
		return "JSON", convert
	case markupStart.Match(data):
		return "HTML or XML", "if a download failed, repeat it; otherwise " + convert
	}
	return "", ""
}

// isNPZ tells NumPy's archives from other zip files.
func isNPZ(sample format.Sample) bool {
	return npz.Recognize(sample) && bytes.HasSuffix(firstMember(sample.Data), []byte(".npy"))
}

// firstMember returns the name of the first file of a zip archive, or nil.
func firstMember(data []byte) []byte {
	const lengthAt, nameAt = 26, 30
	if len(data) < nameAt || !bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return nil
	}
	return data[nameAt:min(len(data), nameAt+int(binary.LittleEndian.Uint16(data[lengthAt:])))]
}
