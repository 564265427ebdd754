package input_test

import (
	"math"
	"reflect"
	"testing"

	"github.com/bkifd/bkifd/internal/input/format"
)

// fuzzText checks that any text is refused, or read as the same rows and counts,
// however it is split.
func fuzzText(fz *testing.F, name string) {
	for i, c := range textChoices {
		fz.Add(c.files[0], c.files[len(c.files)-1], uint8(5), uint8(i))
	}
	for _, seed := range (s{"sep=;\ra;b\r1,5;\"x\r2;y\"\r", "\xff\xfe1\x00,\x002\x00\n\x00", "1::2::3\n1::3::4.5", "1 qid:1 0:1e-3 #\n"}) {
		fz.Add(seed, "", uint8(9), uint8(0))
	}
	fz.Fuzz(func(t *testing.T, first, second string, shards, flags uint8) {
		opts := textOptions{Format: name, Missing: s{"", "drop", "zero", ""}[flags&3]}
		if name != format.LIBSVM {
			opts.Header, opts.Decimal = s{"", "", "yes", "no"}[flags>>2&3], s{"", "", ".", ","}[flags>>4&3]
		}
		whole, wholeErr := readText(t, s{first, second}, opts, 1)
		split, splitErr := readText(t, s{first, second}, opts, int(shards%16)+2)
		if (wholeErr == nil) != (splitErr == nil) {
			t.Fatalf("whole: %v; split: %v", wholeErr, splitErr)
		}
		if wholeErr != nil {
			return
		}
		if !reflect.DeepEqual(whole.rows, split.rows) || !reflect.DeepEqual(whole.counts, split.counts) {
			t.Fatalf("whole: %v, %v; split: %v, %v", whole.rows, whole.counts, split.rows, split.counts)
		}
		for _, r := range whole.rows {
			for _, value := range r.Values {
				if !(math.Abs(value) <= format.MaxMagnitude) {
					t.Fatalf("read %v", value)
				}
			}
		}
	})
}

func FuzzTextDetected(fz *testing.F) { fuzzText(fz, "") }
func FuzzTextTable(fz *testing.F)    { fuzzText(fz, format.Dense) }
func FuzzTextTriplets(fz *testing.F) { fuzzText(fz, format.Triplets) }
func FuzzTextLIBSVM(fz *testing.F)   { fuzzText(fz, format.LIBSVM) }
