package rows

import "github.com/bkifd/bkifd/internal/input/format"

// Match returns the place of each label among some distinct ones, or −1.
func Match(labels, among []string) []int32 {
	var known format.Dictionary
	// A label that cannot be indexed has no place.
	_, _ = known.IndexAll(among)
	places, _ := known.IndexAll(labels)
	for i, place := range places {
		if int(place) >= len(among) {
			places[i] = -1
		}
	}
	return places
}
