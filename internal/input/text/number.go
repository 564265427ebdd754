package text

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strconv"
	"unsafe"

	"github.com/bkifd/bkifd/internal/input/format"
)

// NoMark is a decimal mark that no byte matches.
const NoMark = -1

// exactPowers are the powers of ten that a float64 holds exactly.
var exactPowers = [...]float64{
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

// Word loads the eight bytes at b[i:], the first as the lowest.
func Word(b []byte, i int) uint64 { return binary.LittleEndian.Uint64(b[i : i+8]) }

// CountDigits returns how many of the bytes of word, from the first, are digits.
func CountDigits(word uint64) int {
	// A carry can only spoil the bytes after one that is no digit.
	x := word ^ 0x3030303030303030
	return bits.TrailingZeros64((x+0x7676767676767676|x)&0x8080808080808080) >> 3
}

// DigitsValue returns the number that the first n digits of word spell, 1 ≤ n ≤ 8.
func DigitsValue(word uint64, n int) uint64 {
	x := word << (uint(64-8*n) & 63)
	x = (x & 0x0f0f0f0f0f0f0f0f) * (10<<8 + 1) >> 8
	x = (x & 0x00ff00ff00ff00ff) * (100<<16 + 1) >> 16
	return (x & 0x0000ffff0000ffff) * (10000<<32 + 1) >> 32
}

// ScanNumber parses the decimal number that b starts with, correctly rounded,
// and returns its length: 0 if there is none or if it is beyond the limit.
func ScanNumber(b []byte) (value float64, n int) { return ScanDecimal(b, '.') }

// ScanDecimal is ScanNumber for any decimal mark. With NoMark it stops at either.
func ScanDecimal(b []byte, mark int) (value float64, n int) {
	i := skipSign(b, 0)
	mantissa, end := scanDigits(b, i, 0)
	digits, exponent := end-i, 0
	if i = end; i < len(b) && int(b[i]) == mark {
		mantissa, end = scanDigits(b, i+1, mantissa)
		exponent = i + 1 - end
		digits -= exponent
		i = end
	}
	if digits == 0 {
		return 0, 0
	}
	if i < len(b) && b[i]|0x20 == 'e' {
		start := skipSign(b, i+1)
		power, end := scanDigits(b, start, 0)
		switch {
		case end == start:
			return 0, 0
		case end-start > 4:
			return parseLong(b[:end], mark)
		case b[i+1] == '-':
			exponent -= int(power)
		default:
			exponent += int(power)
		}
		i = end
	}
	if digits > 19 || mantissa > 1<<53 || exponent < -22 || exponent > 22 {
		return parseLong(b[:i], mark)
	}
	// Both operands are exact, so the one rounding is the right one.
	value = float64(int64(mantissa))
	if exponent < 0 {
		value /= exactPowers[-exponent]
	} else {
		value *= exactPowers[exponent]
	}
	if b[0] == '-' {
		value = -value
	}
	return value, i
}

func skipSign(b []byte, i int) int {
	if i < len(b) && (b[i] == '-' || b[i] == '+') {
		return i + 1
	}
	return i
}

// scanDigits appends the digits at b[i:] to n, which wraps past 19 of them.
func scanDigits(b []byte, i int, n uint64) (uint64, int) {
	for ; i < len(b) && b[i]-'0' <= 9; i++ {
		n = n*10 + uint64(b[i]-'0')
	}
	return n, i
}

func parseLong(b []byte, mark int) (float64, int) {
	if mark == ',' {
		var scratch [64]byte
		pointed := append(scratch[:0], b...)
		if i := bytes.IndexByte(pointed, ','); i >= 0 {
			pointed[i] = '.'
		}
		return parseFloat(pointed)
	}
	return parseFloat(b)
}

func parseFloat(b []byte) (float64, int) {
	// ParseFloat keeps no reference to its argument, and a copy would allocate.
	value, err := strconv.ParseFloat(unsafe.String(&b[0], len(b)), 64)
	if err != nil || !format.Usable(value) {
		return 0, 0
	}
	return value, len(b)
}

// Number parses a field that is one usable number, with any spaces around it.
func Number(field []byte) (float64, bool) {
	field = bytes.TrimSpace(field)
	value, n := ScanNumber(field)
	return value, n > 0 && n == len(field)
}
