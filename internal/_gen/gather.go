package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// gatherVectors is the widest output row that a gatherFunc keeps in registers.
const gatherVectors = 8

// codeBits is linalg's CodeBits.
const codeBits = 8

// gather emits one gatherFunc. A narrow row is summed in several chains, so
// that no multiply-add waits for the one before.
type gather struct {
	row
	chains int
	coded  bool // which of the two kinds of loop is being emitted

	index, ahead, value, x, xRow reg.Register
	entry, stop                  reg.GPVirtual
}

func emitGathers(t target) {
	masks := t.maskTable()
	for vectors := 1; vectors <= gatherVectors; vectors++ {
		t.begin(t.sizedName("gather", vectors),
			"start, index []int32, value, x []T, xRow int, dst []T, dstRow, cols, lookahead int, add, coded bool")
		k := gather{
			row: t.newRow(vectors, masks), chains: max(1, 4/vectors),
			index: t.pointer("index"), ahead: t.integer("lookahead"), value: t.pointer("value"),
			x: t.pointer("x"), xRow: t.bytes("xRow"), entry: t.GP64(), stop: t.GP64(),
		}
		t.LEAQ(operand.Mem{Base: k.index, Index: k.ahead, Scale: 4}, k.ahead)
		k.eachRow()
		t.end()
	}
}

func (k gather) sum(chain, v int) reg.Register { return k.vector(chain*k.vectors + v) }

func (k gather) spare(n int) reg.Register { return k.vector(gatherVectors + n) }

func (k gather) eachRow() {
	start, dst := k.pointer("start"), k.pointer("dst")
	dstRow, rows := k.bytes("dstRow"), k.Load(k.Param("start").Len(), k.GP64())
	k.JMP(label("test"))

	k.Label("row")
	k.MOVLQSX(operand.Mem{Base: start}, k.entry)
	k.MOVLQSX(operand.Mem{Base: start, Disp: 4}, k.stop)
	k.CMPQ(k.entry, k.stop)
	k.JNE(label("sum"))
	k.CMPB(k.argument("add"), imm(0))
	k.JNE(label("next"))

	k.Label("sum")
	k.prefetchRow(operand.Mem{Base: dst}, k.vectors)
	k.sumRow()
	k.CMPB(k.argument("add"), imm(0))
	k.JEQ(label("store"))
	for v := range k.vectors {
		k.load(dst, v, k.spare(0))
		k.add(k.spare(0), k.sum(0, v), k.sum(0, v))
	}
	k.Label("store")
	for v := range k.vectors {
		k.store(k.sum(0, v), dst, v)
	}

	k.Label("next")
	k.ADDQ(imm(4), start)
	k.ADDQ(dstRow, dst)
	k.Label("test")
	k.DECQ(rows)
	k.JGT(label("row"))
}

// sumRow leaves the product of one sparse row and x in chain 0.
func (k gather) sumRow() {
	for n := range k.chains * k.vectors {
		k.zero(k.vector(n))
	}
	k.CMPB(k.argument("coded"), imm(0))
	k.JNE(label("coded"))
	k.loops("plain")
	k.JMP(label("summed"))
	k.Label("coded")
	k.coded = true
	k.loops("coded")
	k.Label("summed")
	for half := k.chains / 2; half > 0; half /= 2 {
		for n := range half * k.vectors {
			k.add(k.vector(half*k.vectors+n), k.vector(n), k.vector(n))
		}
	}
}

func (k gather) loops(name string) {
	if k.chains > 1 {
		k.SUBQ(imm(k.chains-1), k.stop)
		k.loop(name+"_unrolled", k.chains)
		k.ADDQ(imm(k.chains-1), k.stop)
	}
	k.loop(name+"_single", 1)
}

// loop consumes count entries at a time until it reaches stop.
func (k gather) loop(name string, count int) {
	k.CMPQ(k.entry, k.stop)
	k.JGE(label(name + "_end"))
	k.Label(name)
	for chain := range count {
		k.prefetchRow(operand.Mem{Base: k.rowOfX(k.ahead, chain)}, k.vectors)
		source := k.rowOfX(k.index, chain)
		k.broadcast(k.valueOf(chain), k.spare(0))
		for v := range k.vectors {
			k.accumulate(source, v, k.spare(0), k.sum(chain, v), k.spare(1))
		}
	}
	k.ADDQ(imm(count), k.entry)
	k.CMPQ(k.entry, k.stop)
	k.JLT(label(name))
	k.Label(name + "_end")
}

// rowOfX returns the address of the row of x named by index[entry+n].
func (k gather) rowOfX(index reg.Register, n int) reg.Register {
	r := k.GP64()
	k.MOVLQSX(operand.Mem{Base: index, Index: k.entry, Scale: 4, Disp: 4 * n}, r)
	if k.coded {
		k.SHRQ(imm(codeBits), r)
	}
	k.IMULQ(k.xRow, r)
	k.ADDQ(k.x, r)
	return r
}

// valueOf returns the place of the value of entry+n.
func (k gather) valueOf(n int) operand.Mem {
	if !k.coded {
		return operand.Mem{Base: k.value, Index: k.entry, Scale: k.scale(), Disp: n * k.size}
	}
	code := k.GP64()
	k.MOVBQZX(operand.Mem{Base: k.index, Index: k.entry, Scale: 4, Disp: 4 * n}, code)
	return operand.Mem{Base: k.value, Index: code, Scale: k.scale()}
}
