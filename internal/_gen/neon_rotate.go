package main

// rotate emits the rotateFunc. The row that two turns share stays in registers.
func (n neon) rotate() {
	const (
		row, stride, turns, count, below = "R0", "R1", "R2", "R3", "R4"
		cosine, sine                     = 3 * rotateVectors, 3*rotateVectors + 1
	)
	n.begin(n.name("rotate"), "a []T, aRow int, turns []T")
	n.pointer("a", row)
	n.bytes("aRow", stride)
	n.pointer("turns", turns)
	n.length("turns", count)
	for v := range rotateVectors {
		n.load(row, v, v)
	}
	n.op("B test")

	n.label("turn")
	n.op("ADD %s, %s, %s", stride, row, below)
	n.broadcastNext(turns, cosine)
	n.broadcastNext(turns, sine)
	for carried := range rotateVectors {
		lower, done := rotateVectors+carried, 2*rotateVectors+carried
		n.load(below, carried, lower)
		n.mul(cosine, carried, done)
		n.mulAdd(sine, lower, done)
		n.store(done, row, carried)
		n.mul(cosine, lower, lower)
		n.op("VFMLS %s, %s, %s", n.vector(sine), n.vector(carried), n.vector(lower))
		n.op("VMOV V%d.B16, V%d.B16", lower, carried)
	}
	n.op("MOVD %s, %s", below, row)

	n.label("test")
	n.op("SUBS $2, %s", count)
	n.op("BGE turn")
	for v := range rotateVectors {
		n.store(v, row, v)
	}
	n.op("RET")
}
