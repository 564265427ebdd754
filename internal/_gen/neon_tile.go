package main

const (
	neonTileRows    = 6 // linalg's tileRows
	neonTileVectors = 4

	// neonTileSpare is the first of the eight vector registers that hold no sum.
	neonTileSpare = neonTileRows * neonTileVectors
)

// neonTile emits one tileFunc. R0 to R5 walk along the rows of a.
type neonTile struct {
	neon
	vectors int
}

func (n neon) tiles() {
	for vectors := 1; vectors <= neonTileVectors; vectors++ {
		n.begin(n.sizedName("tile", vectors), "depth int, a []T, aRow, aStep int, b []T, bRow int, "+
			"c []T, cRow, rows, cols int, alpha, beta T, ahead uintptr, aheadStep, aheadJump int")
		k := neonTile{n, vectors}
		k.findRows()
		k.multiply()
		k.update()
	}
}

func (k neonTile) sum(i, v int) int { return i*k.vectors + v }

// findRows points at the rows of a. In a short tile the missing rows repeat the
// last one, so that nothing outside a is read; their sums are dropped.
func (k neonTile) findRows() {
	const rows, aRow, step = "R6", "R7", "R8"
	k.integer("rows", rows)
	k.bytes("aRow", aRow)
	k.pointer("a", "R0")
	for i := 1; i < neonTileRows; i++ {
		k.op("CMP $%d, %s", i, rows)
		k.op("CSEL GT, %s, ZR, %s", aRow, step)
		k.op("ADD %s, R%d, R%d", step, i-1, i)
	}
}

// multiply leaves a·b in the sums.
func (k neonTile) multiply() {
	const (
		depth, aStep, b, bRow                  = "R6", "R7", "R8", "R9"
		ahead, aheadStep, aheadJump, untilJump = "R10", "R11", "R12", "R13"
	)
	k.integer("depth", depth)
	k.bytes("aStep", aStep)
	k.pointer("b", b)
	k.bytes("bRow", bRow)
	k.integer("ahead", ahead)
	k.integer("aheadStep", aheadStep)
	k.integer("aheadJump", aheadJump)
	for v := range neonTileRows * k.vectors {
		k.zero(v)
	}
	k.op("CBZ %s, update", depth)

	k.label("group")
	k.op("MOVD $%d, %s", neonTileRows, untilJump)
	k.label("step")
	for v := range k.vectors {
		k.load(b, v, neonTileSpare+v)
	}
	k.op("ADD %s, %s", bRow, b)
	k.op("PRFM (%s), PLDL2KEEP", ahead)
	k.op("ADD %s, %s", aheadStep, ahead)
	for i := range neonTileRows {
		factor := neonTileSpare + neonTileVectors + i%4
		k.op("VLD1R.P (R%d)(%s), [%s]", i, aStep, k.vector(factor))
		for v := range k.vectors {
			k.mulAdd(factor, neonTileSpare+v, k.sum(i, v))
		}
	}
	k.op("SUB $1, %s", depth)
	k.op("CBZ %s, update", depth)
	k.op("SUB $1, %s", untilJump)
	k.op("CBNZ %s, step", untilJump)
	k.op("ADD %s, %s", aheadJump, ahead)
	k.op("B group")
}

// update sets c = alpha·sums + beta·c. The rows take turns in the registers of row 0.
func (k neonTile) update() {
	const (
		c, cRow, rows, tail, keep = "R0", "R1", "R2", "R3", "R4"
		alpha, beta, old          = neonTileSpare, neonTileSpare + 1, neonTileSpare + 2
	)
	last := k.vectors - 1
	k.label("update")
	k.pointer("c", c)
	k.bytes("cRow", cRow)
	k.integer("rows", rows)
	k.integer("cols", tail)
	k.op("SUB $%d, %s", last*k.lanes(), tail)
	k.splat("alpha", alpha)
	k.splat("beta", beta)
	k.op("FCMP%s $(0.0), F%d", k.letter(), beta)
	k.op("CSET NE, %s", keep)
	k.zero(old)

	k.label("row")
	for v := range k.vectors {
		k.mul(alpha, v, v)
	}
	k.op("CBZ %s, store", keep)
	for v := range last {
		k.load(c, v, old)
		k.mulAdd(beta, old, v)
	}
	k.lastVector("load", c, tail, func() { k.load(c, last, old) }, func(at string, i int) {
		k.op("VLD1.P %d(%s), %s", k.size, at, k.lane(old, i))
	})
	k.mulAdd(beta, old, last)

	k.label("store")
	for v := range last {
		k.store(v, c, v)
	}
	k.lastVector("store", c, tail, func() { k.store(last, c, last) }, func(at string, i int) {
		k.op("VST1.P %s, %d(%s)", k.lane(last, i), k.size, at)
	})
	for v := range (neonTileRows - 1) * k.vectors {
		k.op("VMOV V%d.B16, V%d.B16", v+k.vectors, v)
	}
	k.op("ADD %s, %s", cRow, c)
	k.op("SUBS $1, %s", rows)
	k.op("BGT row")
	k.op("RET")
}

// lastVector moves the last vector of the row at base, which has tail elements.
// NEON has no masks, so a partial vector goes lane by lane.
func (k neonTile) lastVector(name, base, tail string, whole func(), lane func(at string, i int)) {
	const at = "R5"
	partial, end := name+"_partial", name+"_end"
	k.op("CMP $%d, %s", k.lanes(), tail)
	k.op("BLT %s", partial)
	whole()
	k.op("B %s", end)
	k.label(partial)
	k.op("ADD $%d, %s, %s", (k.vectors-1)*neonBytes, base, at)
	for i := range k.lanes() - 1 {
		if i > 0 {
			k.op("CMP $%d, %s", i, tail)
			k.op("BEQ %s", end)
		}
		lane(at, i)
	}
	k.label(end)
}
