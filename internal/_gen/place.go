package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// emitPlaces emits the placeFuncs that both tiers use. They are in assembly only for
// the prefetches: without them each scattered store waits for the one before.
func emitPlaces(t target) {
	emitPlace(t, "place", false)
	emitPlace(t, "placeCoded", true)
}

func emitPlace(t target, kind string, coded bool) {
	t.begin(t.name(kind), "row int, columns []int32, values []T, next, index []int32, value []T, lookahead int")
	row, ahead := t.GP64(), t.integer("lookahead")
	t.Load(t.Param("row"), row)
	columns, count := t.pointer("columns"), t.Load(t.Param("columns").Len(), t.GP64())
	values, next, index, value := t.pointer("values"), t.pointer("next"), t.pointer("index"), t.pointer("value")
	int32At := func(base, i reg.Register) operand.Mem { return operand.Mem{Base: base, Index: i, Scale: 4} }
	column, at := t.GP64(), t.GP64()
	valueAt, move := operand.Mem{Base: value, Index: at, Scale: t.scale()}, byPrecision(t, t.VMOVSS, t.VMOVSD)
	locate := func(entry operand.Mem) {
		t.MOVLQSX(entry, column)
		if coded {
			t.SHRQ(imm(codeBits), column)
		}
		t.MOVLQSX(int32At(next, column), at)
	}
	if coded {
		t.SHLQ(imm(codeBits), row)
	}
	t.JMP(label("test"))

	t.Label("entry")
	locate(int32At(columns, ahead))
	t.PREFETCHT0(int32At(index, at))
	if !coded {
		t.PREFETCHT0(valueAt)
	}

	locate(operand.Mem{Base: columns})
	if coded {
		word := t.GP32()
		t.MOVBLZX(operand.Mem{Base: columns}, word)
		t.ORL(row.As32(), word)
		t.MOVL(word, int32At(index, at))
	} else {
		t.MOVL(row.As32(), int32At(index, at))
		move(operand.Mem{Base: values}, reg.X0)
		move(reg.X0, valueAt)
		t.ADDQ(imm(t.size), values)
	}
	t.INCQ(at)
	t.MOVL(at.As32(), int32At(next, column))
	t.ADDQ(imm(4), columns)

	t.Label("test")
	t.DECQ(count)
	t.JGE(label("entry"))
	t.RET()
}
