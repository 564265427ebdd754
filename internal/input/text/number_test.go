package text

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

// checkNumber holds Number to strconv, less the spellings that only Go accepts.
func checkNumber(t *testing.T, field string) {
	t.Helper()
	want, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
	valid := err == nil && math.Abs(want) <= 1e130 && !strings.ContainsAny(field, "xX_nN")
	got, ok := Number([]byte(field))
	if ok != valid || ok && math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("Number(%q) = %v, %v; want %v, %v", field, got, ok, want, valid)
	}
}

func TestNumberIsCorrectlyRounded(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100000 {
		value := rng.NormFloat64() * math.Pow(10, float64(rng.IntN(60)-30))
		checkNumber(t, strconv.FormatFloat(value, "efg"[rng.IntN(3)], rng.IntN(22)-1, 64))
	}
}

func FuzzNumber(f *testing.F) {
	for _, seed := range []string{
		"", "-0", "+.5", "5.", ".", "1e", "1e+", "1E-22", "1e23", "9007199254740993", "18446744073709551617",
		"1e309", "1e-400", "1e18446744073709551617", "0x1p3", "1_0", "inf", "NaN", " 2 ", "--1",
	} {
		f.Add(seed)
	}
	f.Fuzz(checkNumber)
}

func TestDigitsOfAWord(t *testing.T) {
	for n := range 9 {
		for stop := range 256 {
			if stop >= '0' && stop <= '9' {
				continue
			}
			b := []byte("908172635")
			b[n] = byte(stop)
			word := Word(b, 0)
			if got := CountDigits(word); got != n {
				t.Fatalf("CountDigits(%q) = %d", b, got)
			}
			if n > 0 && strconv.FormatUint(DigitsValue(word, n), 10) != string(b[:n]) {
				t.Fatalf("DigitsValue(%q) = %d", b, DigitsValue(word, n))
			}
		}
	}
}
