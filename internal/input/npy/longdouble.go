package npy

import (
	"errors"
	"math"
)

// A file says "f16" for the long double of whichever machine wrote it. These
// codes, which are not NumPy's, say which one it is.
const (
	extended12  = "f12x87"
	extended16  = "f16x87"
	quadruple16 = "f16ieee"
)

var errLongDouble = errors.New("the array is of long doubles, whose layout the file does not record and its first values do not show; save it with astype(float)")

// settleLongDouble returns descr with the layout of its long doubles, if the first
// items are plausible in just one. It returns other types as they are.
func settleLongDouble(descr string, data []byte) string {
	switch descr {
	case "<f12":
		return "<" + extended12
	case "<f16":
	default:
		return descr
	}
	x87, ieee := true, true
	var lowBits, highBits uint64
	for ; len(data) >= 16; data = data[16:] {
		// The last 6 bytes of an x87 item are padding, and may hold anything.
		mantissa, exponent := le.Uint64(data), le.Uint16(data[8:])&0x7fff
		x87 = x87 && (exponent == 0 && mantissa == 0 || mantissa>>63 == 1 && plausible(exponent))
		high := le.Uint64(data[8:]) << 1
		ieee = ieee && (high|mantissa == 0 || plausible(uint16(high>>49)))
		lowBits, highBits = lowBits|mantissa, highBits|high
	}
	if ieee && lowBits == 0 && highBits != 0 {
		x87 = false // round numbers, not zeros whose padding happens to look like them
	}
	if x87 == ieee {
		return descr
	}
	if x87 {
		return "<" + extended16
	}
	return "<" + quadruple16
}

// plausible reports whether a biased exponent is NaN's or within float64's range.
func plausible(exponent uint16) bool {
	return exponent == 0x7fff || exponent > 16383-1075 && exponent < 16383+1024
}

// extended decodes the x87's 80-bit format.
func extended(b []byte) float64 {
	mantissa, top := le.Uint64(b), le.Uint16(b[8:])
	return wide(top, mantissa)
}

// quadruple decodes IEEE 754 binary128.
func quadruple(b []byte) float64 {
	low, high := le.Uint64(b), le.Uint64(b[8:])
	mantissa := 1<<63 | high<<16>>1 | low>>49
	if low<<15 != 0 {
		mantissa |= 1 // so that what is cut off still breaks a tie
	}
	return wide(uint16(high>>48), mantissa)
}

// wide builds a value from a sign with a 15-bit exponent, and a mantissa whose
// top bit is the unit.
func wide(top uint16, mantissa uint64) float64 {
	exponent := int(top & 0x7fff)
	if exponent == 0x7fff && mantissa<<1 != 0 {
		return math.NaN()
	}
	value := math.Ldexp(float64(mantissa), exponent-16383-63)
	if top>>15 == 1 {
		return -value
	}
	return value
}
