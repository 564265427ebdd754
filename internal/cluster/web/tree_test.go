package web

import (
	"fmt"
	"testing"
)

func TestAnExchangeHasNoLinesAndNoOverlap(t *testing.T) {
	for _, n := range []int{maxFanIn + 1, maxBoxes, 300} {
		var producers, consumers []Task
		var keys []string
		for i := range n {
			keys = append(keys, fmt.Sprint("p", i))
			producers = append(producers, Task{Key: keys[i], Kind: "shuffle", State: "done"})
		}
		for i := range n {
			consumers = append(consumers, Task{Key: fmt.Sprint("c", i), Kind: "sketch", State: "ready", Needs: keys})
		}
		picture := draw(Stage{Tasks: append(producers, consumers...)})
		if len(picture.Rows) != 2 || picture.Rows[0].Kind != "sketch" || picture.Edges != "" {
			t.Fatalf("%d tasks a side: got %+v", n, picture)
		}
		end := float64(labelWidth)
		for _, b := range picture.Rows[0].Boxes {
			if b.X < end || b.X+b.Width > float64(picture.Width) {
				t.Errorf("%d tasks a side: the box at %g is out of place", n, b.X)
			}
			end = b.X + b.Width
		}
	}
}
