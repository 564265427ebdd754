package main

// neonGatherVectors is the widest output row that is kept in registers. It must
// fill whole cache lines, because linalg cuts wider rows at those.
const neonGatherVectors = 16

// neonGather emits one gatherFunc, for rows longer than one vector. NEON has no
// masks, so the last vector ends where the row ends and may overlap the one
// before. Both compute the same values for the columns that they share.
type neonGather struct {
	neon
	vectors int
}

// The general registers that keep their meaning throughout a neonGather.
const (
	neonLastOffset = "R0" // of the last vector of a row, in bytes
	neonEntry      = "R1"
	neonStop       = "R2"
	neonIndex      = "R3"
	neonAhead      = "R4"
	neonValue      = "R5"
	neonX          = "R6"
	neonXRow       = "R7"
	neonShift      = "R20" // that leaves an entry's column
)

func (n neon) gathers() {
	for vectors := 2; vectors <= neonGatherVectors; vectors++ {
		n.begin(n.sizedName("gather", vectors),
			"start, index []int32, value, x []T, xRow int, dst []T, dstRow, cols, lookahead int, add, coded bool")
		n.bytes("cols", neonLastOffset)
		n.op("SUB $%d, %s", neonBytes, neonLastOffset)
		n.pointer("index", neonIndex)
		n.integer("lookahead", neonAhead)
		n.op("ADD %s<<2, %s, %[1]s", neonAhead, neonIndex)
		n.pointer("value", neonValue)
		n.pointer("x", neonX)
		n.bytes("xRow", neonXRow)
		neonGather{n, vectors}.eachRow()
	}
}

func (k neonGather) eachRow() {
	const start, rows, dst, dstRow, add = "R8", "R9", "R10", "R11", "R12"
	k.pointer("start", start)
	k.length("start", rows)
	k.pointer("dst", dst)
	k.bytes("dstRow", dstRow)
	k.op("MOVBU %s, %s", k.argument("add"), add)
	k.op("B test")

	k.label("row")
	k.op("MOVW.P 4(%s), %s", start, neonEntry)
	k.op("MOVW (%s), %s", start, neonStop)
	k.op("CMP %s, %s", neonStop, neonEntry)
	k.op("BNE sum")
	k.op("CBNZ %s, next", add)

	k.label("sum")
	k.sumRow()
	k.op("CBZ %s, store", add)
	for v := range k.vectors {
		k.add(k.fetch(dst, v), v, v)
	}
	k.label("store")
	for v := range k.vectors - 1 {
		k.store(v, dst, v)
	}
	k.store(k.vectors-1, k.lastAddress(dst), 0)

	k.label("next")
	k.op("ADD %s, %s", dstRow, dst)
	k.label("test")
	k.op("SUBS $1, %s", rows)
	k.op("BGT row")
	k.op("RET")
}

// sumRow leaves the product of one sparse row and x in the first registers.
func (k neonGather) sumRow() {
	const value, source, coded, factor = "R13", "R14", "R19", 31
	for v := range k.vectors {
		k.zero(v)
	}
	k.op("MOVBU %s, %s", k.argument("coded"), coded)
	k.op("CMP $0, %s", coded)
	k.op("MOVD $%d, %s", codeBits, neonShift)
	k.op("CSEL NE, %s, ZR, %[1]s", neonShift)
	k.op("B more")

	k.label("entry")
	k.rowOfX(neonAhead, source)
	for offset := 0; offset < k.vectors*neonBytes; offset += cacheLine {
		k.op("PRFM %d(%s), PLDL1KEEP", offset, source)
	}
	k.rowOfX(neonIndex, source)
	k.op("MOVW (%s)(%s<<2), %s", neonIndex, neonEntry, value)
	k.op("AND $%d, %s", 1<<codeBits-1, value)
	k.op("CMP $0, %s", coded)
	k.op("CSEL NE, %s, %s, %[1]s", value, neonEntry)
	k.op("ADD %s<<%d, %s, %[1]s", value, k.shift(), neonValue)
	k.broadcastNext(value, factor)
	for v := range k.vectors {
		k.mulAdd(factor, k.fetch(source, v), v)
	}
	k.op("ADD $1, %s", neonEntry)
	k.label("more")
	k.op("CMP %s, %s", neonStop, neonEntry)
	k.op("BLT entry")
}

// rowOfX finds the row of x that index names for the current entry.
func (k neonGather) rowOfX(index, to string) {
	k.op("MOVW (%s)(%s<<2), %s", index, neonEntry, to)
	k.op("LSR %s, %s", neonShift, to)
	k.op("MADD %s, %s, %s, %[3]s", neonXRow, neonX, to)
}

// fetch loads vector v of the row at base into a spare register, which it returns.
func (k neonGather) fetch(base string, v int) int {
	spare := neonGatherVectors + v%8
	if v < k.vectors-1 {
		k.load(base, v, spare)
	} else {
		k.load(k.lastAddress(base), 0, spare)
	}
	return spare
}

// lastAddress returns a register that points at the last vector of the row at base.
func (k neonGather) lastAddress(base string) string {
	const at = "R15"
	k.op("ADD %s, %s, %s", neonLastOffset, base, at)
	return at
}
