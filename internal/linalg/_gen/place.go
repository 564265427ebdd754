package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// emitPlace emits the placeFunc that both tiers use. It is in assembly only for
// the prefetches: without them each scattered store waits for the one before.
func emitPlace(t target) {
	t.begin(t.name("place"), "row int, columns []int32, values []T, next, index []int32, value []T, lookahead int")
	row, ahead := t.GP64(), t.integer("lookahead")
	t.Load(t.Param("row"), row)
	columns, count := t.pointer("columns"), t.Load(t.Param("columns").Len(), t.GP64())
	values, next, index, value := t.pointer("values"), t.pointer("next"), t.pointer("index"), t.pointer("value")
	int32At := func(base, i reg.Register) operand.Mem { return operand.Mem{Base: base, Index: i, Scale: 4} }
	column, at := t.GP64(), t.GP64()
	valueAt, move := operand.Mem{Base: value, Index: at, Scale: t.scale()}, byPrecision(t, t.VMOVSS, t.VMOVSD)
	t.JMP(label("test"))

	t.Label("entry")
	t.MOVLQSX(int32At(columns, ahead), column)
	t.MOVLQSX(int32At(next, column), at)
	t.PREFETCHT0(int32At(index, at))
	t.PREFETCHT0(valueAt)

	t.MOVLQSX(operand.Mem{Base: columns}, column)
	t.MOVLQSX(int32At(next, column), at)
	t.MOVL(row.As32(), int32At(index, at))
	move(operand.Mem{Base: values}, reg.X0)
	move(reg.X0, valueAt)
	t.INCQ(at)
	t.MOVL(at.As32(), int32At(next, column))
	t.ADDQ(imm(4), columns)
	t.ADDQ(imm(t.size), values)

	t.Label("test")
	t.DECQ(count)
	t.JGE(label("entry"))
	t.RET()
}
