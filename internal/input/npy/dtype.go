package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// DType turns the bytes of an array into values.
type DType struct {
	name      string
	size      int
	bigEndian bool
	// convert fills dst from little-endian items.
	convert func(dst []float64, src []byte)
}

var le = binary.LittleEndian

// dtypes is keyed by a descr without its byte order. The types that large arrays
// use have loops of their own, which spare a call for each item.
var dtypes = map[string]DType{
	"f8": {name: "float64", size: 8, convert: func(dst []float64, src []byte) {
		for i := range dst {
			dst[i] = math.Float64frombits(le.Uint64(src[8*i : 8*i+8]))
		}
	}},
	"f4": {name: "float32", size: 4, convert: func(dst []float64, src []byte) {
		for i := range dst {
			dst[i] = float64(math.Float32frombits(le.Uint32(src[4*i : 4*i+4])))
		}
	}},
	"u1": {name: "uint8", size: 1, convert: func(dst []float64, src []byte) {
		for i, item := range src[:len(dst)] {
			dst[i] = byteValues[item]
		}
	}},
	"f2":        itemwise("float16", 2, func(b []byte) float64 { return half(le.Uint16(b)) }),
	extended12:  itemwise("longdouble", 12, extended),
	extended16:  itemwise("longdouble", 16, extended),
	quadruple16: itemwise("longdouble", 16, quadruple),
	"b1":        itemwise("bool", 1, func(b []byte) float64 { return float64(min(b[0], 1)) }),
	"i1":        itemwise("int8", 1, func(b []byte) float64 { return float64(int8(b[0])) }),
	"i2":        itemwise("int16", 2, func(b []byte) float64 { return float64(int16(le.Uint16(b))) }),
	"i4":        itemwise("int32", 4, func(b []byte) float64 { return float64(int32(le.Uint32(b))) }),
	"i8":        itemwise("int64", 8, func(b []byte) float64 { return float64(int64(le.Uint64(b))) }),
	"u2":        itemwise("uint16", 2, func(b []byte) float64 { return float64(le.Uint16(b)) }),
	"u4":        itemwise("uint32", 4, func(b []byte) float64 { return float64(le.Uint32(b)) }),
	"u8":        itemwise("uint64", 8, func(b []byte) float64 { return float64(le.Uint64(b)) }),
}

var byteValues = func() (table [256]float64) {
	for i := range table {
		table[i] = float64(i)
	}
	return table
}()

func itemwise(name string, size int, item func([]byte) float64) DType {
	return DType{name: name, size: size, convert: func(dst []float64, src []byte) {
		for i := range dst {
			dst[i] = item(src[size*i:])
		}
	}}
}

func half(bits uint16) float64 {
	exponent, fraction := uint64(bits>>10&31), uint64(bits&1023)
	sign := uint64(bits>>15) << 63
	switch exponent {
	case 0:
		return math.Float64frombits(sign | math.Float64bits(float64(fraction)*0x1p-24))
	case 31:
		return math.Float64frombits(sign | 2047<<52 | fraction<<42)
	}
	return math.Float64frombits(sign | (exponent+1023-15)<<52 | fraction<<42)
}

// ParseDType reads a descr such as "<f8". It refuses all but real numbers.
func ParseDType(descr string) (DType, error) {
	code := strings.TrimLeft(descr, "<>|=")
	if kind, ok := dtypes[code]; ok {
		kind.bigEndian = descr[0] == '>'
		return kind, nil
	}
	switch {
	case code == "" || code[0] == 'V':
		return DType{}, errors.New("the array is structured; save a plain 2-D array of numbers")
	case code[0] == 'c':
		return DType{}, errors.New("the array is complex; save a real one")
	case code[0] == 'O':
		return DType{}, errors.New("the array holds Python objects; save it with astype(float)")
	case code == "f12" || code == "f16":
		return DType{}, errLongDouble
	}
	return DType{}, fmt.Errorf("the array's dtype %q is not a real number; save it with astype(float)", descr)
}

// Decode fills dst from the first len(dst) items of src, which it may overwrite.
func (t DType) Decode(dst []float64, src []byte) {
	if t.bigEndian {
		for i := range dst {
			slices.Reverse(src[i*t.size : (i+1)*t.size])
		}
	}
	t.convert(dst, src)
}

// Name returns NumPy's name for the type.
func (t DType) Name() string { return t.name }

// Size returns the bytes in an item.
func (t DType) Size() int { return t.size }
