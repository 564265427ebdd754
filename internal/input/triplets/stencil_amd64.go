//go:build !purego

package triplets

import "golang.org/x/sys/cpu"

var hasStencils = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

//go:noescape
func takeLines(text []byte, stencil *uint64, known []int32, table *[256]float64, indices []int32, values []float64) (count, used, last int)
