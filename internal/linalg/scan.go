package linalg

import "math"

// scanStep divides the length of what a scanning kernel takes.
const scanStep = 16

// Peak returns the largest magnitude in x, or NaN if x holds one.
func Peak(x []float32) float32 {
	whole := len(x) / scanStep * scanStep
	// Magnitudes order as their bits do, with NaN above everything.
	return math.Float32frombits(max(active.single.peak(x[:whole]), peakGo(x[whole:])) >> 1)
}

// largest takes negative numbers as unsigned.
func largest(words []int32) uint32 {
	whole := len(words) / scanStep * scanStep
	return max(active.single.largest(words[:whole]), largestGo(words[whole:]))
}

// Accumulate adds x to sums, which is as long, and returns the sum of x's squares.
func Accumulate(sums []float64, x []float32) float64 {
	sums = sums[:len(x)]
	whole := len(x) / scanStep * scanStep
	return active.single.accumulate(sums[:whole], x[:whole]) + accumulateGo(sums[whole:], x[whole:])
}

// FromBytes sets the start of dst to the numbers in src.
func FromBytes(dst []float32, src []byte) {
	dst = dst[:len(src)]
	whole := len(src) / scanStep * scanStep
	active.single.fromBytes(dst[:whole], src[:whole])
	fromBytesGo(dst[whole:], src[whole:])
}

// Convert sets the start of dst to src, in dst's precision. It reports whether that
// kept every number as it was.
func Convert[D, S Float](dst []D, src []S) (exact bool) {
	dst = dst[:len(src)]
	whole := len(src) / scanStep * scanStep
	switch to := any(dst).(type) {
	case []S:
		copy(to, src)
	case []float64:
		from, _ := any(src).([]float32)
		active.single.widen(to[:whole], from[:whole])
		widenGo(to[whole:], from[whole:])
	case []float32:
		from, _ := any(src).([]float64)
		most, rest := active.single.narrow(to[:whole], from[:whole]), narrowGo(to[whole:], from[whole:])
		return most && rest
	}
	return true
}

func widenGo(dst []float64, src []float32) {
	for i, value := range src {
		dst[i] = float64(value)
	}
}

func narrowGo(dst []float32, src []float64) (exact bool) {
	var changed uint64
	for i, value := range src {
		dst[i] = float32(value)
		changed |= math.Float64bits(value) ^ math.Float64bits(float64(dst[i]))
	}
	return changed == 0
}

func fromBytesGo(dst []float32, src []byte) {
	for i, item := range src {
		dst[i] = float32(item)
	}
}

// peakGo returns the largest of x's bit patterns, shifted left by one.
func peakGo(x []float32) (most uint32) {
	for _, value := range x {
		most = max(most, math.Float32bits(value)<<1)
	}
	return most
}

func largestGo(words []int32) (most uint32) {
	for _, word := range words {
		most = max(most, uint32(word))
	}
	return most
}

func accumulateGo(sums []float64, x []float32) (squares float64) {
	for j, value := range x {
		sums[j] += float64(value)
		squares += float64(value) * float64(value)
	}
	return squares
}
