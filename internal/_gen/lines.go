package main

import (
	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The words of a stencil and of each of its forms, in the order of package triplets.
const (
	stencilPrefix     = 0
	stencilPrefixMask = 2
	stencilPrefixLen  = 4
	stencilMostRest   = 5
	stencilForms      = 6

	formPattern = 0
	formCarry   = 1
	formTested  = 2
	formNibbles = 3
	formLength  = 4
	formWords   = 5
)

// lines emits takeLines, whose contract is in package triplets.
type lines struct {
	target
	stencil, field, length, column reg.GPVirtual
	others                         reg.GPVirtual // a bit for each byte from field on that is no digit
}

func emitLines(t target) {
	constants := t.StaticGlobal("constants")
	t.DataAttributes(attr.RODATA | attr.NOPTR)
	for _, word := range []operand.U64{0x0f0f0f0f0f0f0f0f, 0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 10000<<32 + 1, '\n', 0x80 - '0', 0x80 + 9} {
		t.AppendDatum(word)
	}
	t.begin("takeLines", "text []byte, stencil *uint64, known []int32, table *[256]float64, indices []int32, values []float64) (count, used, last int")
	k := lines{target: t, stencil: t.GP64(), field: t.GP64(), length: t.GP64(), column: t.GP64(), others: t.GP64()}
	t.Load(t.Param("stencil"), k.stencil)
	line, previous, end, count := t.pointer("text"), t.pointer("text"), t.Load(t.Param("text").Len(), t.GP64()), t.GP64()
	t.ADDQ(line, end)
	t.XORQ(count, count)
	for i, v := range []reg.Register{reg.Y1, reg.Y2, reg.Y3} {
		t.VPBROADCASTB(constants.Offset(32+8*i), v)
	}

	t.Label("line")
	t.CMPQ(line, end)
	t.JCC(label("stop"))
	t.CMPQ(count, t.Load(t.Param("indices").Len(), t.GP64()))
	t.JGE(label("stop"))
	k.matchPrefix(line)
	k.classify()
	digits := k.readColumn(constants)
	value := k.readRest(digits)

	t.MOVL(k.column.As32(), operand.Mem{Base: t.pointer("indices"), Index: count, Scale: 4})
	t.MOVQ(operand.Mem{Base: t.Load(t.Param("table"), t.GP64()), Index: value, Scale: 8}, value)
	t.MOVQ(value, operand.Mem{Base: t.pointer("values"), Index: count, Scale: 8})
	t.INCQ(count)
	t.MOVQ(line, previous)
	t.LEAQ(operand.Mem{Base: k.field, Index: k.length, Scale: 1, Disp: 1}, line)
	t.JMP(label("line"))

	t.Label("stop")
	start := t.pointer("text")
	t.SUBQ(start, line)
	t.SUBQ(start, previous)
	for i, result := range []reg.Register{count, line, previous} {
		t.Store(result, t.ReturnIndex(i))
	}
	t.end()
}

func (k lines) word(n int) operand.Mem { return operand.Mem{Base: k.stencil, Disp: 8 * n} }

// matchPrefix leaves field at the column.
func (k lines) matchPrefix(line reg.Register) {
	halves := []reg.Register{k.GP64(), k.GP64()}
	for i, half := range halves {
		k.MOVQ(operand.Mem{Base: line, Disp: 8 * i}, half)
		k.ANDQ(k.word(stencilPrefixMask+i), half)
		k.XORQ(k.word(stencilPrefix+i), half)
	}
	k.ORQ(halves[0], halves[1])
	k.JNE(label("stop"))
	k.MOVQ(k.word(stencilPrefixLen), k.field)
	k.ADDQ(line, k.field)
}

// classify sets others, and length to the bytes from field to the newline. The next line
// waits for nothing else.
func (k lines) classify() {
	k.VMOVDQU(operand.Mem{Base: k.field}, reg.Y0)
	k.VPCMPEQB(reg.Y1, reg.Y0, reg.Y4)
	k.VPMOVMSKB(reg.Y4, k.length.As32())
	k.TZCNTL(k.length.As32(), k.length.As32())
	k.JCS(label("stop"))
	k.VPADDB(reg.Y2, reg.Y0, reg.Y0) // digits become the ten least signed bytes
	k.VPCMPGTB(reg.Y3, reg.Y0, reg.Y0)
	k.VPMOVMSKB(reg.Y0, k.others.As32())
}

// readColumn sets column to its index, and returns the number of its digits.
func (k lines) readColumn(constants operand.Mem) reg.GPVirtual {
	digits, shift := k.GP64(), k.GP64()
	k.TZCNTQ(k.others, digits)
	k.LEAQ(operand.Mem{Base: digits, Disp: -1}, shift)
	k.CMPQ(shift, imm(8))
	k.JCC(label("stop"))
	k.CMPB(operand.Mem{Base: k.field}, imm('0'))
	k.JNE(label("number"))
	k.TESTQ(shift, shift)
	k.JNE(label("stop")) // a leading zero makes another label

	k.Label("number")
	k.IMUL3Q(operand.I8(-8), digits, shift)
	k.SHLXQ(shift, operand.Mem{Base: k.field}, k.column)
	for step, factor := range []operand.U32{10<<8 + 1, 100<<16 + 1} {
		k.ANDQ(constants.Offset(8*step), k.column)
		k.IMUL3Q(factor, k.column, k.column)
		k.SHRQ(imm(8<<step), k.column)
	}
	k.ANDQ(constants.Offset(16), k.column)
	k.IMULQ(constants.Offset(24), k.column)
	k.SHRQ(imm(32), k.column)

	k.CMPQ(k.column, k.Load(k.Param("known").Len(), k.GP64()))
	k.JCC(label("stop"))
	k.MOVL(operand.Mem{Base: k.pointer("known"), Index: k.column, Scale: 4}, k.column.As32())
	k.DECL(k.column.As32())
	k.JS(label("stop"))
	return digits
}

// readRest matches what follows the column, and returns the value's place in the table.
// It advances at past the form.
func (k lines) readRest(at reg.GPVirtual) reg.GPVirtual {
	value, faults := k.GP64(), k.GP64()
	for i, otherwise := range []string{"second", "stop"} {
		form := stencilForms + i*formWords
		k.MOVQ(operand.Mem{Base: k.field, Index: at, Scale: 1}, value)
		k.XORQ(k.word(form+formPattern), value)
		k.MOVQ(k.word(form+formCarry), faults)
		k.ADDQ(value, faults)
		k.ORQ(value, faults)
		k.ANDQ(k.word(form+formTested), faults)
		k.JNE(label(otherwise))
		k.PEXTQ(k.word(form+formNibbles), value, value)
		k.ADDQ(k.word(form+formLength), at)
		if i == 0 {
			k.JMP(label("matched"))
			k.Label("second")
		}
	}
	k.Label("matched")
	rest := k.GP64()
	k.MOVQ(k.length, rest)
	k.CMPB(operand.Mem{Base: k.field, Index: k.length, Scale: 1, Disp: -1}, imm('\r'))
	k.JNE(label("trimmed"))
	k.DECQ(rest)
	k.Label("trimmed")
	k.SUBQ(at, rest)
	k.CMPQ(rest, k.word(stencilMostRest))
	k.JHI(label("stop"))
	k.SHRXQ(at, k.others, k.others)
	k.BZHIQ(rest, k.others, k.others)
	k.JNE(label("stop"))
	return value
}
