//go:build !amd64 || purego

package triplets

var hasStencils = false

// takeLines leaves every line to the portable code.
func takeLines([]byte, *uint64, []int32, *[256]float64, []int32, []float64) (count, used, last int) {
	return 0, 0, 0
}
