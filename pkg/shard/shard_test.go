package shard_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/bkifd/bkifd/pkg/shard"
)

func ExampleSplit() {
	for _, ranges := range shard.Split([]int64{100, 0, 20, 60}, 3) {
		fmt.Printf("%+v\n", ranges)
	}
	// Output:
	// [{Object:0 Start:0 End:60}]
	// [{Object:0 Start:60 End:100} {Object:2 Start:0 End:20}]
	// [{Object:3 Start:0 End:60}]
}

func TestSplitCoversEveryByteEvenly(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		sizes := make([]int64, rng.IntN(6))
		var total int64
		for i := range sizes {
			sizes[i] = rng.Int64N(30) - 3
			total += max(sizes[i], 0)
		}
		n := rng.IntN(40) - 2
		shards := shard.Split(sizes, n)
		count := min(int64(max(n, 1)), total)
		if int64(len(shards)) != count {
			t.Fatalf("Split(%v, %d) has %d shards, want %d", sizes, n, len(shards), count)
		}
		covered, last := make([]int64, len(sizes)), 0
		for _, ranges := range shards {
			var length int64
			for _, r := range ranges {
				if r.Object < last || r.Start != covered[r.Object] || r.End <= r.Start || r.End > sizes[r.Object] {
					t.Fatalf("Split(%v, %d): bad range %+v", sizes, n, r)
				}
				covered[r.Object], last = r.End, r.Object
				length += r.End - r.Start
			}
			if length != total/count && length != total/count+1 {
				t.Fatalf("Split(%v, %d): a shard of %d bytes", sizes, n, length)
			}
		}
		for i, size := range sizes {
			if covered[i] != max(size, 0) {
				t.Fatalf("Split(%v, %d) covers %v", sizes, n, covered)
			}
		}
	}
}
