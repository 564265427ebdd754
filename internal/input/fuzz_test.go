package input_test

import (
	"math"
	"strings"
	"testing"
)

// fuzzFormat checks that any input is either refused, or read as the same finite
// rows however it is split.
func fuzzFormat(fz *testing.F, format string, seeds ...string) {
	for _, c := range textCases {
		seeds = append(seeds, strings.Join(c.files, ""))
	}
	for _, seed := range seeds {
		fz.Add(seed, uint8(5))
	}
	fz.Fuzz(func(t *testing.T, file string, shards uint8) {
		m := newMemory(file)
		d, err := detect(t, m, format)
		if err != nil {
			return
		}
		rows, err := readAll(t, m, d, 1)
		if err != nil {
			if _, splitErr := readAll(t, m, d, int(shards)); splitErr == nil {
				t.Fatalf("splitting hid the error %v", err)
			}
			return
		}
		for _, r := range rows {
			for _, value := range r.Values {
				if math.IsNaN(value) || math.IsInf(value, 0) {
					t.Fatalf("read %v", value)
				}
			}
		}
		expectRows(t, m, d, rows, int(shards))
	})
}

func FuzzDetect(fz *testing.F) { fuzzFormat(fz, "") }
func FuzzTriplets(fz *testing.F) {
	fuzzFormat(fz, "triplets", "1,2,3\n1,2,4.5\n\n\n2,2,1\n", "a:::b::1\na:::b::2")
}
func FuzzDense(fz *testing.F)  { fuzzFormat(fz, "dense", "1,\"2\"\n3,4e5\n") }
func FuzzLIBSVM(fz *testing.F) { fuzzFormat(fz, "libsvm", "1 qid:1 0:1e-3 #\n") }

func FuzzNPY(fz *testing.F) {
	fuzzFormat(fz, "npy", npyFile(1, "<f8", false, "2, 2", f{1, 2, 3, 4}), npyFile(2, ">i2", true, "3, 1", []int16{1, 2, 3}))
}
