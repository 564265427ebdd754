package pca_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/bkifd/bkifd/pkg/bkifd"
	"github.com/bkifd/bkifd/pkg/pca"
)

func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	rows := mat.NewDense(6, 2, []float64{-1, -1, -2, -1, -3, -2, 1, 1, 2, 1, 3, 2})

	sketcher, err := bkifd.New(bkifd.Defaults(2))
	check(err)
	check(sketcher.Add(rows))
	s, err := sketcher.Sketch(nil)
	check(err)
	model, err := pca.Fit(s, 2)
	check(err)

	// A second pass is optional. It matters once the rank exceeds the sketch size.
	pass, err := model.Refine()
	check(err)
	check(pass.Add(rows))
	model, err = pass.Model()
	check(err)

	scores, err := model.Transform(rows)
	check(err)
	fmt.Printf("σ %.5f\nfirst component %.5f\nfirst row's scores %.5f\n",
		model.SingularValues, model.Components.RawRowView(0), scores.RawRowView(0))
	// Output:
	// σ [6.30061 0.54980]
	// first component [0.83849 0.54491]
	// first row's scores [-1.38341 -0.29358]
}
