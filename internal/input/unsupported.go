package input

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/npy"
)

const (
	decompress = "decompress it first"
	convert    = "convert it to CSV, LIBSVM or .npy"
	reencode   = "save it as UTF-8"
)

// signatures are the beginnings of files that cannot be read.
var signatures = []struct{ prefix, what, remedy string }{
	{"\x1f\x8b", "gzip-compressed input", decompress},
	{"\x28\xb5\x2f\xfd", "zstd-compressed input", decompress},
	{"\xfd7zXZ\x00", "xz-compressed input", decompress},
	{"\x04\x22\x4d\x18", "LZ4-compressed input", decompress},
	{"PK\x03\x04", "a zip archive (.npz, .xlsx or .zip)", "unpack it, or " + convert},
	{"PAR1\x15", "Parquet", convert},
	{"ARROW1\x00", "Arrow", convert},
	{"\x89HDF", "HDF5", convert},
	{"\xff\xfe\x00\x00", "UTF-32 text", reencode},
	{"\x00\x00\xfe\xff", "UTF-32 text", reencode},
	{"\xff\xfe", "UTF-16 text", reencode},
	{"\xfe\xff", "UTF-16 text", reencode},
}

var (
	bzip2Start  = regexp.MustCompile(`^BZh[1-9](1AY&SY|\x17rE8P)`)
	marketStart = regexp.MustCompile(`(?i)^\x{feff}?\s*%+\s*MatrixMarket`)
	jsonStart   = regexp.MustCompile(`^\x{feff}?\s*(\{\s*"|\[\s*[\[{])`)
	bareReturn  = regexp.MustCompile(`^[^\n]*\r[^\r\n]`)
)

// refuseUnsupported names what a sample is, if it is known to be unreadable.
func refuseUnsupported(sample format.Sample) error {
	if npy.Recognize(sample) {
		return nil
	}
	if what, remedy := identify(sample.Data); what != "" {
		return fmt.Errorf("%s: %s is not supported; %s", sample.Object.URL, what, remedy)
	}
	return nil
}

func identify(data []byte) (what, remedy string) {
	for _, s := range signatures {
		if bytes.HasPrefix(data, []byte(s.prefix)) {
			return s.what, s.remedy
		}
	}
	switch {
	case bzip2Start.Match(data):
		return "bzip2-compressed input", decompress
	case marketStart.Match(data):
		return "Matrix Market", convert
	case jsonStart.Match(data):
		return "JSON", convert
	case bytes.IndexByte(data, 0) >= 0:
		return "binary data or UTF-16 text (the file has NUL bytes)", "save it as UTF-8 text or .npy"
	case bareReturn.Match(data):
		return "text whose lines end in a bare CR", "save it with LF or CRLF line endings"
	}
	return "", ""
}
