package bkifd_test

import (
	"fmt"
	"log"

	"github.com/bkifd/bkifd/pkg/bkifd"
)

// Rows may arrive one at a time, and bring new columns with them.
func ExampleSketcher() {
	sketcher, err := bkifd.New(bkifd.Defaults(2))
	if err != nil {
		log.Fatal(err)
	}
	for user := range int32(1000) {
		if err := sketcher.AddSparseRow([]int32{user % 3, 3}, []float64{5, 1}); err != nil {
			log.Fatal(err)
		}
	}
	s, err := sketcher.Sketch([]string{"drama", "comedy", "horror", "news"})
	if err != nil {
		log.Fatal(err)
	}
	kept, _ := s.B.Dims()
	fmt.Printf("%d rows became %d; means %.3f; error below %.4f\n", s.Rows, kept, s.Mean, s.ErrorBound())
	// Output: 1000 rows became 2; means [1.670 1.665 1.665 1.000]; error below 0.0000
}
