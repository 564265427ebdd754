package format

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestTripletColumnsAreInNaturalOrder(t *testing.T) {
	want := []string{"-1", "0", "00", "2", "007", "7", "7a", "10", "99999999999999999999999", "a", "a2", "a02b", "a10", "b"}
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		seen := slices.Concat(want, want[:5])
		rng.Shuffle(len(seen), func(i, j int) { seen[i], seen[j] = seen[j], seen[i] })
		if got, err := (Layout{Format: Triplets}).Order(seen); err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %q, %v", got, err)
		}
	}
}

func TestLIBSVMColumnsShareOneBase(t *testing.T) {
	layout := Layout{Format: LIBSVM}
	for seen, want := range map[string]string{"": "", "3 2": "1 2 3", "2 0 2": "0 1 2", "0": "0"} {
		if got, err := layout.Order(strings.Fields(seen)); err != nil || strings.Join(got, " ") != want {
			t.Errorf("Order(%s) = %q, %v", seen, got, err)
		}
	}
	if _, err := layout.Order([]string{"4000000000"}); err == nil || !strings.Contains(err.Error(), "33554432") {
		t.Errorf("an absurd width gave %v", err)
	}
}
