package main

import "github.com/mmcloughlin/avo/operand"

// emitScatters emits the scatterFuncs. They walk the entries as a gather does, with the
// roles exchanged: the row in registers is read, and the rows that the entries name are written.
func emitScatters(t target) {
	masks := t.maskTable()
	for vectors := 1; vectors <= t.scatterVectors; vectors++ {
		t.begin(t.sizedName("scatter", vectors),
			"start, index []int32, value, y []T, yRow int, dst []T, dstRow, cols, lookahead int, coded bool")
		newGather(t.newRow(vectors, masks), "dst").scatterRows()
		t.end()
	}
}

func (k gather) scatterRows() {
	k.eachRow("y", func(y operand.Mem) {
		k.JEQ(label("next"))
		for v := range k.vectors {
			k.load(y.Base, v, k.vector(v))
		}
		k.CMPB(k.argument("coded"), imm(0))
		k.JNE(label("coded"))
		k.scatterEntries("plain")
		k.JMP(label("next"))
		k.coded = true
		k.scatterEntries("coded")
	})
}

// scatterEntries emits the loop over the entries of a row that has some.
func (k gather) scatterEntries(name string) {
	k.Label(name)
	k.prefetchNamed(name, 1)
	dst := k.namedRow(k.index, 0)
	k.broadcast(k.valueOf(0), k.spare(0))
	for v := range k.vectors {
		k.VMOVUPS(k.at(dst, v), k.spare(1))
		k.mulAdd(k.vector(v), k.spare(0), k.spare(1))
		k.VMOVUPS(k.spare(1), k.at(dst, v))
	}
	k.INCQ(k.entry)
	k.CMPQ(k.entry, k.stop)
	k.JLT(label(name))
}
