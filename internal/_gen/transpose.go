package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// emitTranspose emits the transposeFunc that both tiers use. Each register is
// loaded with 16 bytes from an upper row and 16 from a lower one, which leaves
// only shuffles within the halves to do.
func emitTranspose(t target) {
	t.begin(t.name("transpose"), "dst []T, dstRow int, src []T, srcRow, cols int")
	dst, dstRow, cols := t.pointer("dst"), t.bytes("dstRow"), t.integer("cols")
	upper, srcRow, lower, offset := t.pointer("src"), t.bytes("srcRow"), t.GP64(), t.GP64()
	half := t.lanes() / 2
	t.LEAQ(operand.Mem{Base: upper, Index: srcRow, Scale: 16 / t.scale()}, lower)

	t.Label("block")
	t.XORQ(offset, offset)
	rows := make([]reg.VecVirtual, half)
	for i := range rows {
		rows[i] = t.YMM()
		t.VMOVUPS(operand.Mem{Base: upper, Index: offset, Scale: 1}, rows[i].AsX())
		t.VINSERTF128(imm(1), operand.Mem{Base: lower, Index: offset, Scale: 1}, rows[i], rows[i])
		t.ADDQ(srcRow, offset)
	}
	if t.element == single {
		low01, high01 := t.interleave32(rows[0], rows[1])
		low23, high23 := t.interleave32(rows[2], rows[3])
		rows = []reg.VecVirtual{low01, low23, high01, high23}
	}
	for i := 0; i < half; i += 2 {
		low, high := t.interleave64(rows[i], rows[i+1])
		for _, column := range []reg.Register{low, high} {
			t.VMOVUPS(column, operand.Mem{Base: dst})
			t.ADDQ(dstRow, dst)
		}
	}
	t.ADDQ(imm(16), upper)
	t.ADDQ(imm(16), lower)
	t.SUBQ(imm(half), cols)
	t.JGT(label("block"))
	t.end()
}

func (t target) interleave32(a, b reg.Register) (low, high reg.VecVirtual) {
	low, high = t.YMM(), t.YMM()
	t.VUNPCKLPS(b, a, low)
	t.VUNPCKHPS(b, a, high)
	return low, high
}

func (t target) interleave64(a, b reg.Register) (low, high reg.VecVirtual) {
	low, high = t.YMM(), t.YMM()
	t.VUNPCKLPD(b, a, low)
	t.VUNPCKHPD(b, a, high)
	return low, high
}
