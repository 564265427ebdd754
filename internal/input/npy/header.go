// Package npy reads 2-D NumPy arrays of real numbers.
package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"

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

// Plan takes the job's width from its first array. The others may differ from it
// in dtype and order.
func Plan(first format.Sample) (*format.Plan, error) {
	lead, width, err := parseHeader(first)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", first.Object.URL, err)
	}
	kind, err := ParseDType(lead.DType)
	if err != nil {
		return nil, err
	}
	order := "C"
	if lead.Fortran {
		order = "Fortran"
	}
	description := fmt.Sprintf("NumPy array, %s, %s order; %d columns", kind.name, order, width)
	return &format.Plan{
		Layout:  format.Layout{Format: format.NPY, Description: description, Width: width},
		Columns: format.Numbered(0, width),
		Source: func(sample format.Sample) (format.Source, error) {
			source, columns, err := parseHeader(sample)
			if err != nil {
				return source, fmt.Errorf("%s: %w", sample.Object.URL, err)
			}
			if columns != width {
				return source, fmt.Errorf("%s has %d columns, but %s has %d; all inputs of a job must have the same columns",
					sample.Object.URL, columns, first.Object.URL, width)
			}
			return source, nil
		},
	}, nil
}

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
	if end > int64(len(data)) {
		return "", 0, errHeader
	}
	return string(data[start:end]), end, nil
}

func parseHeader(sample format.Sample) (source format.Source, width int, err error) {
	dict, end, err := cutHeader(sample.Data)
	if err != nil {
		return source, 0, err
	}
	descr, order, shape := descrEntry.FindStringSubmatch(dict), orderEntry.FindStringSubmatch(dict), shapeEntry.FindStringSubmatch(dict)
	if descr == nil || order == nil || shape == nil {
		return source, 0, errHeader
	}
	kind, err := ParseDType(descr[1])
	if err != nil {
		return source, 0, err
	}
	sizes := integer.FindAllString(shape[1], -1)
	if len(sizes) != 2 {
		return source, 0, fmt.Errorf("the array is %d-D, with shape (%s), but a matrix is 2-D; reshape it to (rows, columns)",
			len(sizes), strings.Join(sizes, ", "))
	}
	rows, err := strconv.ParseInt(sizes[0], 10, 64)
	if err != nil {
		return source, 0, errHeader
	}
	if width, err = strconv.Atoi(sizes[1]); err != nil || width == 0 || width > format.MaxColumns {
		return source, 0, fmt.Errorf("the array has %s columns, but must have from 1 to the limit, %d", sizes[1], format.MaxColumns)
	}

	source = format.Source{Object: sample.Object, DataStart: end, DType: descr[1], Fortran: order[1] == "True", Rows: rows}
	need := new(big.Int).Mul(big.NewInt(rows), big.NewInt(int64(width*kind.size)))
	if order := need.Cmp(big.NewInt(source.Bytes())); order != 0 {
		problem := "the file is truncated"
		if order < 0 {
			problem = "the file holds more than one array"
		}
		return source, 0, fmt.Errorf("%s: %d × %d %s values take %d bytes, but %d follow the header; save or copy it again",
			problem, rows, width, kind.name, need, source.Bytes())
	}
	return source, width, nil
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
