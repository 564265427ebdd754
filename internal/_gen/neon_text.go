package main

import (
	"bytes"
	"fmt"
	"go/token"
	"go/types"
	"strings"
)

const neonBytes = 16

// neon writes arm64 assembly for one element type as plain text, because avo
// knows only x86. Vector registers are passed by number. Go reserves the
// general registers R18 and R27 to R30.
type neon struct {
	element
	text, stubs *bytes.Buffer
	offsets     map[string]int // of the current function's parameters
}

func (n neon) lanes() int { return neonBytes / n.size }

// shift is the base-2 logarithm of the element's size.
func (n neon) shift() int { return n.size/4 + 1 }

// letter names the element type in mnemonics and arrangements.
func (n neon) letter() string {
	if n.element == single {
		return "S"
	}
	return "D"
}

func (n neon) name(kind string) string { return fmt.Sprintf("%sNEONF%d", kind, 8*n.size) }

func (n neon) sizedName(kind string, vectors int) string {
	return fmt.Sprintf("%sx%d", n.name(kind), vectors)
}

func (n neon) op(format string, args ...any) { fmt.Fprintf(n.text, "\t"+format+"\n", args...) }

func (n neon) label(name string) { fmt.Fprintf(n.text, "\n%s:\n", name) }

// begin starts a function. In its parameters, T stands for the element type.
func (n neon) begin(name, parameters string) {
	parameters = strings.ReplaceAll(parameters, "T", n.goType)
	parsed, err := types.Eval(token.NewFileSet(), nil, token.NoPos, "func("+parameters+")")
	if err != nil {
		panic(err)
	}
	clear(n.offsets)
	sizes, end := types.SizesFor("gc", "arm64"), 0
	for p := range parsed.Type.(*types.Signature).Params().Variables() {
		align := int(sizes.Alignof(p.Type()))
		n.offsets[p.Name()] = (end + align - 1) / align * align
		end = n.offsets[p.Name()] + int(sizes.Sizeof(p.Type()))
	}
	fmt.Fprintf(n.stubs, "\n//go:noescape\nfunc %s(%s)\n", name, parameters)
	fmt.Fprintf(n.text, "\n// func %s(%s)\nTEXT ·%[1]s(SB), NOSPLIT, $0-%[3]d\n", name, parameters, end)
}

// argument returns the place of a parameter on the stack.
func (n neon) argument(name string) string { return fmt.Sprintf("%s+%d(FP)", name, n.offsets[name]) }

// integer loads an integer parameter.
func (n neon) integer(name, to string) { n.op("MOVD %s, %s", n.argument(name), to) }

// pointer loads the address of a slice parameter's data.
func (n neon) pointer(name, to string) { n.op("MOVD %s_base+%d(FP), %s", name, n.offsets[name], to) }

// length loads the length of a slice parameter.
func (n neon) length(name, to string) { n.op("MOVD %s_len+%d(FP), %s", name, n.offsets[name]+8, to) }

// bytes loads a parameter that counts elements and converts it to bytes.
func (n neon) bytes(name, to string) {
	n.integer(name, to)
	n.op("LSL $%d, %s", n.shift(), to)
}

// splat loads a floating-point parameter into every lane.
func (n neon) splat(name string, to int) {
	n.op("FMOV%s %s, F%d", n.letter(), n.argument(name), to)
	n.op("VDUP %s, %s", n.lane(to, 0), n.vector(to))
}

func (n neon) vector(v int) string { return fmt.Sprintf("V%d.%s%d", v, n.letter(), n.lanes()) }

func (n neon) lane(v, i int) string { return fmt.Sprintf("V%d.%s[%d]", v, n.letter(), i) }

// load reads vector v of the row that starts at base.
func (n neon) load(base string, v, to int) { n.op("FMOVQ %d(%s), F%d", v*neonBytes, base, to) }

// store writes vector v of the row that starts at base.
func (n neon) store(from int, base string, v int) {
	n.op("FMOVQ F%d, %d(%s)", from, v*neonBytes, base)
}

// broadcastNext loads the element at base into every lane and steps past it.
func (n neon) broadcastNext(base string, to int) {
	n.op("VLD1R.P %d(%s), [%s]", n.size, base, n.vector(to))
}

func (n neon) zero(v int) { n.op("VEOR V%d.B16, V%[1]d.B16, V%[1]d.B16", v) }

// mulAdd adds x·y to sum.
func (n neon) mulAdd(x, y, sum int) {
	n.op("VFMLA %s, %s, %s", n.vector(x), n.vector(y), n.vector(sum))
}

func (n neon) mul(x, y, to int) { n.encode("FMUL", 0x6e20dc00, x, y, to) }

func (n neon) add(x, y, to int) { n.encode("FADD", 0x4e20d400, x, y, to) }

// encode writes a three-vector instruction that Go's assembler has no mnemonic
// for. opcode is its single-precision form, and bit 22 selects double.
func (n neon) encode(mnemonic string, opcode, x, y, to int) {
	if n.element == double {
		opcode |= 1 << 22
	}
	n.op("WORD $%#x // V%s %s, %s, %s", opcode|x<<16|y<<5|to, mnemonic, n.vector(x), n.vector(y), n.vector(to))
}
