package main

import "github.com/mmcloughlin/avo/operand"

// rotateVectors is the width of the strip that a rotateFunc keeps in registers.
const rotateVectors = 4

// emitRotate emits the rotateFunc.
func emitRotate(t target) {
	t.begin(t.name("rotate"), "a []T, aRow int, turns []T")
	row, stride, turns := t.pointer("a"), t.bytes("aRow"), t.pointer("turns")
	count, below := t.Load(t.Param("turns").Len(), t.GP64()), t.GP64()
	cosine, sine := t.vector(3*rotateVectors), t.vector(3*rotateVectors+1)
	subtract := byPrecision(t, t.VFNMADD231PS, t.VFNMADD231PD)
	for v := range rotateVectors {
		t.VMOVUPS(t.at(row, v), t.vector(v))
	}
	t.JMP(label("test"))

	t.Label("turn")
	t.LEAQ(operand.Mem{Base: row, Index: stride, Scale: 1}, below)
	t.broadcast(operand.Mem{Base: turns}, cosine)
	t.broadcast(operand.Mem{Base: turns, Disp: t.size}, sine)
	for v := range rotateVectors {
		carried, lower, done := t.vector(v), t.vector(rotateVectors+v), t.vector(2*rotateVectors+v)
		t.mul(cosine, carried, done)
		t.mulAdd(t.at(below, v), sine, done)
		t.VMOVUPS(done, t.at(row, v))
		t.mul(t.at(below, v), cosine, lower)
		subtract(sine, carried, lower)
		t.VMOVUPS(lower, carried)
	}
	t.MOVQ(below, row)
	t.ADDQ(imm(2*t.size), turns)

	t.Label("test")
	t.SUBQ(imm(2), count)
	t.JGE(label("turn"))
	for v := range rotateVectors {
		t.VMOVUPS(t.vector(v), t.at(row, v))
	}
	t.end()
}
