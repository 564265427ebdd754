package batch

import (
	"cmp"
	"math"
	"slices"
)

// Heaviest returns the places of the count largest energies, rising. Of equal ones it takes the first.
func Heaviest(energies []float64, count int) (places []int32) {
	least := math.Inf(-1)
	prune := func() {
		slices.SortFunc(places, func(a, b int32) int { return cmp.Or(cmp.Compare(energies[b], energies[a]), cmp.Compare(a, b)) })
		places = places[:min(count, len(places))]
	}
	for j, energy := range energies {
		if energy <= least {
			continue
		}
		if places = append(places, int32(j)); len(places) == 2*count {
			prune()
			least = energies[places[count-1]]
		}
	}
	prune()
	slices.Sort(places)
	return places
}

// Energies returns each column's squared length in a prepared batch. For float32 rows that takes a
// sweep over them, and is only good enough to rank the columns.
func (b *Batch) Energies() []float64 {
	if !b.Single() {
		return b.Squares
	}
	sums, rest := make([]float32, b.Cols), b.single.values
	for n := len(sums); len(rest) >= 4*n; rest = rest[4*n:] {
		p, q, r, s := rest[:n], rest[n:][:n], rest[2*n:][:n], rest[3*n:][:n]
		for j := range sums {
			sums[j] += p[j]*p[j] + q[j]*q[j] + (r[j]*r[j] + s[j]*s[j])
		}
	}
	for at, value := range rest {
		sums[at%b.Cols] += value * value
	}
	energies := make([]float64, b.Cols)
	for j, sum := range sums {
		if energies[j] = float64(sum); b.implicit {
			energies[j] -= float64(b.Rows) * b.Mean[j] * b.Mean[j]
		}
	}
	return energies
}
