// Package npy reads NumPy arrays of real numbers.
package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/bkifd/bkifd/internal/input/format"
)

const (
	magic = "\x93NUMPY"
	// MaxHeaderBytes bounds the header, which for a 2-D array is about 128.
	MaxHeaderBytes = 16 << 10
)

var (
	descrEntry = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|[\[({])`)
	orderEntry = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeEntry = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([0-9L,\s]*)\)`)
	integer    = regexp.MustCompile(`[0-9]+`)

	errHeader = errors.New("the .npy header is damaged or cut short; save the array again with numpy.save")
)

// Recognize reports whether a sample starts as a .npy file does.
func Recognize(sample format.Sample) bool { return bytes.HasPrefix(sample.Data, []byte(magic)) }

// cutHeader returns the header's dictionary and the offset of the data.
func cutHeader(data []byte) (dict string, end int64, err error) {
	const longestPreamble = 12
	if len(data) < longestPreamble {
		return "", 0, errHeader
	}
	var start int64
	switch version := data[len(magic)]; version {
	case 1:
		start, end = 10, 10+int64(binary.LittleEndian.Uint16(data[8:]))
	case 2, 3:
		start, end = 12, 12+int64(binary.LittleEndian.Uint32(data[8:]))
	default:
		return "", 0, fmt.Errorf(".npy version %d is not supported, only 1 to 3", version)
	}
	if end > MaxHeaderBytes {
		return "", 0, fmt.Errorf("the .npy header claims %d bytes, and the limit is %d; save a plain 2-D array", end, MaxHeaderBytes)
	}
	if end > int64(len(data)) || start > end {
		return "", 0, errHeader
	}
	return string(data[start:end]), end, nil
}

// Header is what a .npy file says of its array.
type Header struct {
	// Descr is the dtype, in a form that ParseDType takes if it is a real number.
	// It is empty for a structured array.
	Descr   string
	Fortran bool
	Shape   []int64
	// DataStart is the length of the header.
	DataStart int64
}

// ParseHeader reads the header that data starts with. MaxHeaderBytes of a file
// are enough. Any values that follow it settle the layout of long doubles.
func ParseHeader(data []byte) (Header, error) {
	if !bytes.HasPrefix(data, []byte(magic)) {
		return Header{}, errHeader
	}
	dict, end, err := cutHeader(data)
	if err != nil {
		return Header{}, err
	}
	descr, order, shape := descrEntry.FindStringSubmatch(dict), orderEntry.FindStringSubmatch(dict), shapeEntry.FindStringSubmatch(dict)
	if descr == nil || order == nil || shape == nil {
		return Header{}, errHeader
	}
	h := Header{Descr: settleLongDouble(descr[1], data[end:]), Fortran: order[1] == "True", DataStart: end}
	for _, digits := range integer.FindAllString(shape[1], -1) {
		size, err := strconv.ParseInt(digits, 10, 64)
		if err != nil {
			return Header{}, errHeader
		}
		h.Shape = append(h.Shape, size)
	}
	return h, nil
}
