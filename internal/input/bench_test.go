package input_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
)

var benchmarkKinds = s{"ratings", "shuffled", "stringIDs", "dense", "denseLong", "libsvm", "npy"}

func benchmarkFile(kind string, size int) string {
	rng := rand.New(rand.NewPCG(3, 4))
	var file []byte
	switch kind {
	case "npy":
		return npyFile(1, "<f4", false, fmt.Sprintf("%d, 256", size/1024), make([]float32, size/4))
	case "ratings", "shuffled", "stringIDs":
		file = []byte("userId,movieId,rating,timestamp\n")
	}
	for line := 0; len(file) < size; line++ {
		item, rating := rng.IntN(2000)*61, float64(1+rng.IntN(10))/2
		switch kind {
		case "ratings":
			file = fmt.Appendf(file, "%d,%d,%.1f,%d\n", 50000+line/130, item, rating, 8e8+rng.IntN(6e8))
		case "shuffled":
			file = fmt.Appendf(file, "%d,%d,%.1f,1350639680\n", rng.IntN(138000), item, rating)
		case "stringIDs":
			file = fmt.Appendf(file, "u%d,tt%07d,%.1f,1350639680\n", line/130, item, rating)
		case "dense":
			file = fmt.Appendf(file, "%.4f%c", rng.NormFloat64(), ",,,,,,,,,\n"[line%10])
		case "denseLong":
			file = fmt.Appendf(file, "%.18e%c", rng.NormFloat64(), ",,,,,,,,,\n"[line%10])
		case "libsvm":
			file = fmt.Appendf(file, "1 %d:%.4f %d:1 %d:0.5\n", item, rng.Float64(), item+1, 7)
		}
	}
	for file[len(file)-1] != '\n' {
		file = file[:len(file)-1]
	}
	return string(file)
}

// drain reads a dataset as one shard, keeping nothing.
func drain(ctx context.Context, m *memory, d *input.Dataset) error {
	r := input.Open(ctx, m, d.Layout, d.Split(1)[0])
	for {
		_, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Close()
		}
		if err != nil {
			return errors.Join(err, r.Close())
		}
	}
}

func TestNoAllocationPerLine(t *testing.T) {
	for _, kind := range benchmarkKinds {
		allocations := func(size int) float64 {
			m := newMemory(benchmarkFile(kind, size))
			d := mustDetect(t, m, "")
			return testing.AllocsPerRun(1, func() {
				if err := drain(t.Context(), m, d); err != nil {
					t.Fatal(err)
				}
			})
		}
		// The extra 3 MiB are over 3,000 rows. Buffers may have to grow afresh.
		if small, large := allocations(3<<20), allocations(6<<20); large > small+400 {
			t.Errorf("%s: %v allocations for 3 MiB, but %v for 6 MiB", kind, small, large)
		}
	}
}

func BenchmarkRead(b *testing.B) {
	for _, kind := range benchmarkKinds {
		b.Run(kind, func(b *testing.B) {
			m := newMemory(benchmarkFile(kind, 32<<20))
			d := mustDetect(b, m, "")
			b.SetBytes(d.Bytes())
			b.ReportAllocs()
			for b.Loop() {
				if err := drain(b.Context(), m, d); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
