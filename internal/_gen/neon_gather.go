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
	neonNamed      = "R6" // the operand whose rows the entries name
	neonNamedRow   = "R7"
	neonShift      = "R20" // that leaves an entry's column
)

func (n neon) gathers() {
	for vectors := 2; vectors <= neonGatherVectors; vectors++ {
		n.begin(n.sizedName("gather", vectors),
			"start, index []int32, value, x []T, xRow int, dst []T, dstRow, cols, lookahead int, add, coded bool")
		n.newGather(vectors, "x").gatherRows()
	}
}

// newGather loads the sparse matrix, and the operand whose rows its entries name.
func (n neon) newGather(vectors int, named string) neonGather {
	n.bytes("cols", neonLastOffset)
	n.op("SUB $%d, %s", neonBytes, neonLastOffset)
	n.pointer("index", neonIndex)
	n.integer("lookahead", neonAhead)
	n.op("ADD %s<<2, %s, %[1]s", neonAhead, neonIndex)
	n.pointer("value", neonValue)
	n.pointer(named, neonNamed)
	n.bytes(named+"Row", neonNamedRow)
	return neonGather{n, vectors}
}

// eachRow emits the loop over the sparse rows and the matching rows of a dense operand. When
// body starts, the flags say whether the sparse row is empty. It may branch to the label "next".
func (k neonGather) eachRow(name string, body func(dense string)) {
	const start, rows, dense, stride = "R8", "R9", "R10", "R11"
	k.pointer("start", start)
	k.length("start", rows)
	k.pointer(name, dense)
	k.bytes(name+"Row", stride)
	k.op("B test")

	k.label("row")
	k.op("MOVW.P 4(%s), %s", start, neonEntry)
	k.op("MOVW (%s), %s", start, neonStop)
	k.op("CMP %s, %s", neonStop, neonEntry)
	body(dense)

	k.label("next")
	k.op("ADD %s, %s", stride, dense)
	k.label("test")
	k.op("SUBS $1, %s", rows)
	k.op("BGT row")
	k.op("RET")
}

func (k neonGather) gatherRows() {
	const add = "R12"
	k.op("MOVBU %s, %s", k.argument("add"), add)
	k.eachRow("dst", func(dst string) {
		k.op("BNE sum")
		k.op("CBNZ %s, next", add)

		k.label("sum")
		for v := range k.vectors {
			k.zero(v)
		}
		k.eachEntry(func(x string, factor int) {
			for v := range k.vectors {
				k.mulAdd(factor, k.fetch(x, v), v)
			}
		})
		k.op("CBZ %s, store", add)
		for v := range k.vectors {
			k.add(k.fetch(dst, v), v, v)
		}
		k.label("store")
		for v := range k.vectors - 1 {
			k.store(v, dst, v)
		}
		k.store(k.vectors-1, k.lastAddress(dst), 0)
	})
}

// eachEntry emits the loop over a row's entries. body gets the address of the row
// that an entry names, and the vector that holds its value.
func (k neonGather) eachEntry(body func(named string, factor int)) {
	const value, source, coded, factor = "R13", "R14", "R19", 31
	k.op("MOVBU %s, %s", k.argument("coded"), coded)
	k.op("CMP $0, %s", coded)
	k.op("MOVD $%d, %s", codeBits, neonShift)
	k.op("CSEL NE, %s, ZR, %[1]s", neonShift)
	k.op("B more")

	k.label("entry")
	k.namedRow(neonAhead, source)
	for offset := 0; offset < k.vectors*neonBytes; offset += cacheLine {
		k.op("PRFM %d(%s), PLDL1KEEP", offset, source)
	}
	k.namedRow(neonIndex, source)
	k.op("MOVW (%s)(%s<<2), %s", neonIndex, neonEntry, value)
	k.op("AND $%d, %s", 1<<codeBits-1, value)
	k.op("CMP $0, %s", coded)
	k.op("CSEL NE, %s, %s, %[1]s", value, neonEntry)
	k.op("ADD %s<<%d, %s, %[1]s", value, k.shift(), neonValue)
	k.broadcastNext(value, factor)
	body(source, factor)
	k.op("ADD $1, %s", neonEntry)
	k.label("more")
	k.op("CMP %s, %s", neonStop, neonEntry)
	k.op("BLT entry")
}

// namedRow finds the row that index names for the current entry.
func (k neonGather) namedRow(index, to string) {
	k.op("MOVW (%s)(%s<<2), %s", index, neonEntry, to)
	k.op("LSR %s, %s", neonShift, to)
	k.op("MADD %s, %s, %s, %[3]s", neonNamedRow, neonNamed, to)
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
