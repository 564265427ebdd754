// Package shard cuts a list of objects into byte ranges of near-equal size.
//
// It knows nothing of records: a reader moves each cut to a record boundary by
// a rule that the readers of both neighbouring ranges share.
package shard

// Range is the bytes [Start, End) of one object.
type Range struct {
	Object     int // index into the sizes given to Split
	Start, End int64
}

// Split lays objects of the given sizes end to end and cuts them into n shards,
// or one per byte if there are fewer bytes than that. The shards cover every
// byte once, in order, and their lengths differ by at most one byte. No range is
// empty. A negative size counts as 0, and an n below 1 as 1. The sum of the
// sizes must fit in an int64.
func Split(sizes []int64, n int) [][]Range {
	var total int64
	for _, size := range sizes {
		total += max(size, 0)
	}
	count := min(int64(max(n, 1)), total)
	shards := make([][]Range, count)
	object, offset := 0, int64(0)
	for i := range count {
		want := total / count
		if i < total%count {
			want++
		}
		for want > 0 {
			if offset >= sizes[object] {
				object, offset = object+1, 0
				continue
			}
			take := min(want, sizes[object]-offset)
			shards[i] = append(shards[i], Range{Object: object, Start: offset, End: offset + take})
			offset += take
			want -= take
		}
	}
	return shards
}
