//go:build amd64 && !purego

package linalg

import "golang.org/x/sys/cpu"

// assemblyTiers returns the tiers that this CPU can run, fastest first.
func assemblyTiers() []tier {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return nil
	}
	avx2 := tier{"avx2", kernelsAVX2F32(), kernelsAVX2F64()}
	if !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512DQ {
		return []tier{avx2}
	}
	return []tier{{"avx512", kernelsAVX512F32(), kernelsAVX512F64()}, avx2}
}
