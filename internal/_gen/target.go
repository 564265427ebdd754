package main

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const cacheLine = 64

// isa describes a vector instruction set.
type isa struct {
	tier        string
	vectorBytes int
	// The widest tile, and the widest rows that the sparse kernels keep in registers.
	tileVectors, gatherVectors, scatterVectors int
}

var (
	avx512 = isa{tier: "avx512", vectorBytes: 64, tileVectors: 4, gatherVectors: 8, scatterVectors: 6}
	avx2   = isa{tier: "avx2", vectorBytes: 32, tileVectors: 2, gatherVectors: 12, scatterVectors: 12}
)

// element describes a floating-point type.
type element struct {
	goType string
	size   int
}

var (
	single = element{goType: "float32", size: 4}
	double = element{goType: "float64", size: 8}
)

// target emits instructions for one instruction set and one element type.
type target struct {
	*build.Context
	isa
	element
}

func (t target) lanes() int { return t.vectorBytes / t.size }

func (t target) name(kind string) string {
	return fmt.Sprintf("%s%sF%d", kind, strings.ToUpper(t.tier), 8*t.size)
}

func (t target) sizedName(kind string, vectors int) string {
	return fmt.Sprintf("%sx%d", t.name(kind), vectors)
}

// begin starts a function. In its parameters, T stands for the element type.
func (t target) begin(name, parameters string) {
	t.Function(name)
	t.Attributes(attr.NOSPLIT)
	t.SignatureExpr("func(" + strings.ReplaceAll(parameters, "T", t.goType) + ")")
}

func (t target) end() {
	t.VZEROUPPER()
	t.RET()
}

// integer loads an integer parameter.
func (t target) integer(name string) reg.Register { return t.Load(t.Param(name), t.GP64()) }

// pointer loads the address of a slice parameter's data.
func (t target) pointer(name string) reg.Register { return t.Load(t.Param(name).Base(), t.GP64()) }

// bytes loads a parameter that counts elements and converts it to bytes.
func (t target) bytes(name string) reg.Register {
	r := t.integer(name)
	t.SHLQ(imm(byPrecision(t, 2, 3)), r)
	return r
}

// argument returns the place of a parameter on the stack.
func (t target) argument(name string) operand.Mem {
	place, err := t.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return place.Addr
}

// vector returns vector register n. They are assigned by hand because the
// kernels use all of them.
func (t target) vector(n int) reg.Register {
	if t.isa == avx512 {
		return reg.Vector.Lookup(reg.Index(n), reg.S512) //nolint:gosec // Below 32.
	}
	return reg.Vector.Lookup(reg.Index(n), reg.S256) //nolint:gosec // Below 16.
}

// at addresses vector v of the row that starts at base.
func (t target) at(base reg.Register, v int) operand.Mem {
	return operand.Mem{Base: base, Disp: v * t.vectorBytes}
}

func (t target) zero(v reg.Register) { t.VXORPS(v, v, v) }

func (t target) broadcast(from operand.Mem, to reg.Register) {
	byPrecision(t, t.VBROADCASTSS, t.VBROADCASTSD)(from, to)
}

// mulAdd adds x·y to the last operand; a mask may come before that.
func (t target) mulAdd(ops ...operand.Op) { byPrecision(t, t.VFMADD231PS, t.VFMADD231PD)(ops...) }

func (t target) mul(ops ...operand.Op) { byPrecision(t, t.VMULPS, t.VMULPD)(ops...) }

func (t target) add(ops ...operand.Op) { byPrecision(t, t.VADDPS, t.VADDPD)(ops...) }

func byPrecision[F any](t target, forSingle, forDouble F) F {
	if t.element == single {
		return forSingle
	}
	return forDouble
}

func imm(n int) operand.Op { return operand.U8(n) } //nolint:gosec // Small constants.

func label(name string) operand.LabelRef { return operand.LabelRef(name) }
