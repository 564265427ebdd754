package job_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/job/pipeline"
	"github.com/bkifd/bkifd/internal/task"
	"github.com/bkifd/bkifd/internal/testkit/jobtest"
	"github.com/bkifd/bkifd/internal/testkit/mattest"
)

// withSpectrum returns a matrix whose variances fall about as square does.
func withSpectrum(random *rand.Rand, rows, cols int, square func(i float64) float64) *mat.Dense {
	var qr mat.QR
	var turn, a mat.Dense
	qr.Factorize(mattest.Gaussian(random, cols, cols))
	qr.QTo(&turn)
	scores := mattest.Gaussian(random, rows, cols)
	scores.Apply(func(_, j int, v float64) float64 { return v * math.Sqrt(square(float64(j))) }, scores)
	a.Mul(scores, &turn)
	return &a
}

func warned(summary *job.Summary, text string) bool {
	return strings.Contains(fmt.Sprint(summary.Warnings), text)
}

// CheckModel also holds the true error to three times the estimate.
func TestEveryVarianceIsWithinTheAccuracyOnManySpectra(t *testing.T) {
	for name, square := range map[string]func(i float64) float64{
		"steep":      func(i float64) float64 { return math.Pow(0.3, min(i, 22)) },
		"slow":       func(i float64) float64 { return math.Pow(1+i, -0.3) },
		"plateau":    func(i float64) float64 { return max(1, 9-2*i) },
		"repeated":   func(i float64) float64 { return 1 / (1 + math.Floor(i/5)) },
		"pure noise": func(float64) float64 { return 1 },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := withSpectrum(mattest.Random(uint64(len(name))), 500, 160, square)
			sparse, dense := jobtest.LIBSVM(a), jobtest.NPY(a)
			for i, content := range []string{sparse, sparse, sparse, dense} {
				spec := specFor(t, content)
				spec.Rank, spec.Shards, spec.Seed, spec.Accuracy = 8, []int{1, 7, 40, 3}[i], uint64(i), []float64{1e-3, 1e-2, 1e-3, 1e-3}[i]
				model, summary := jobtest.MustRun(t, spec)
				if jobtest.CheckModel(t, model, a, spec.Accuracy); *summary.EstimatedError > spec.Accuracy || warned(summary, "--max-passes") {
					t.Errorf("%d shards: the estimate is %g, with the warnings %q", spec.Shards, *summary.EstimatedError, summary.Warnings)
				}
			}
		})
	}
}

func TestPassesThatRunOutNameTheDoubtfulComponents(t *testing.T) {
	a := withSpectrum(mattest.Random(1), 500, 160, func(i float64) float64 { return max(1, 400-100*i) })
	spec := specFor(t, jobtest.LIBSVM(a))
	spec.Rank, spec.Shards, spec.MaxPasses = 8, 9, 2
	model, summary := jobtest.MustRun(t, spec)
	if jobtest.CheckModel(t, model, a, 0.5); !warned(summary, "components 5 to 8 may be off") || summary.Parameters.Passes != 2 {
		t.Errorf("%d passes, and the warnings %q", summary.Parameters.Passes, summary.Warnings)
	}
	for _, passes := range []int{0, 1, 7} {
		spec.Refine = &passes
		if _, summary := jobtest.MustRun(t, spec); summary.Parameters.Passes != passes || (summary.EstimatedError == nil) != (passes == 0) {
			t.Errorf("--refine %d made %d passes, and the estimate %v", passes, summary.Parameters.Passes, summary.EstimatedError)
		}
	}
}

// Beyond some thousand columns only the heavy ones are sketched, and the first pass makes the sketch.
func TestWideSparseInputKeepsItsGuarantees(t *testing.T) {
	uniform := func(random *rand.Rand, rows, cols int) *mat.Dense {
		a := mat.NewDense(rows, cols, nil)
		for j := range 3 * cols {
			a.Set(random.IntN(rows), j%cols, random.NormFloat64())
		}
		return a
	}
	offset := mattest.Ratings(mattest.Random(4), 90, 9000, 300)
	offset.Apply(func(_, j int, v float64) float64 { return v + 1e7*float64(max(0, 1-j%3000)) }, offset)
	lowRank := mat.NewDense(90, 9000, nil)
	lowRank.Apply(func(i, j int, _ float64) float64 { return float64(max(0, 1-(j+i%6)%6) * (1 + i%6*j%5)) }, lowRank)
	for name, test := range map[string]struct {
		a      *mat.Dense
		adjust func(*job.Spec)
		within float64
	}{
		"heavy columns":     {mattest.Ratings(mattest.Random(1), 150, 9000, 300), func(*job.Spec) {}, 1e-3},
		"no heavy columns":  {uniform(mattest.Random(2), 150, 9000), func(*job.Spec) {}, 1e-3},
		"means that dwarf":  {offset, func(*job.Spec) {}, 1e-3},
		"low rank":          {lowRank, func(*job.Spec) {}, 1e-9},
		"a tight tolerance": {mattest.Ratings(mattest.Random(5), 150, 9000, 300), func(s *job.Spec) { s.Tolerance, s.Center = 1e-8, false }, 1e-12},
		"the sketch alone":  {mattest.Ratings(mattest.Random(3), 40, 66_000, 2000), func(s *job.Spec) { s.Refine = new(0) }, 0.3},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			spec := specFor(t, jobtest.RatingsCSV(jobtest.RatingLines(test.a)))
			spec.Rank, spec.Shards = 4, 3
			test.adjust(&spec)
			model, summary := jobtest.MustRun(t, spec)
			jobtest.CheckModel(t, model, test.a, test.within)
			narrowed := mattest.Narrow(mattest.Centred(test.a, spec.Center), model.Sketch.B)
			if _, actual := mattest.Gap(narrowed[0], narrowed[1]); summary.ErrorBound > 4*actual+1e-11*model.Sketch.Energy || warned(summary, "--max-passes") {
				t.Errorf("the bound is %g for an error of %g, with the warnings %q", summary.ErrorBound, actual, summary.Warnings)
			}
		})
	}
}

// Narrow rows make many tiles, whose products are summed in a tree, and many shards make a tree of columns.
func TestATallMatrixInManyTiles(t *testing.T) {
	a := mattest.Ratings(mattest.Random(6), 20_000, 20, 6)
	spec := specFor(t, jobtest.RatingsCSV(jobtest.RatingLines(a)))
	spec.Rank, spec.Shards = 2, 40
	model, _ := jobtest.MustRun(t, spec)
	jobtest.CheckModel(t, model, a, 1e-3)
}

func TestConsumedResultsDoNotPileUp(t *testing.T) {
	driver, engine := newDriver(t, true)
	driver.Plan.Spec.Refine = new(12)
	most := 0
	engine.before = func(next *task.Task) error {
		if next.Kind == "model" {
			most = len(must(filepath.Glob(filepath.Join(driver.Work, "multiply-*"))))
		}
		return nil
	}
	must(pipeline.Compute(t.Context(), driver))
	left := must(filepath.Glob(filepath.Join(driver.Work, "*-*")))
	if left = slices.DeleteFunc(left, func(path string) bool { return strings.Contains(path, "solve-") }); most > 0 || len(left) > 16 {
		t.Errorf("%d products outlived their passes, and the job left %q", most, left)
	}
}

// checkOrthogonalRows fits rows of the given energies, which are therefore the eigenvalues. Each
// of the first has one column to itself, and the light ones share out 9,000 more, if there are any.
func checkOrthogonalRows(t *testing.T, rank int, heavy, light []float64) {
	var lines strings.Builder
	for i, energy := range heavy {
		fmt.Fprintf(&lines, "%d,%d,%.17g\n", i, i, math.Sqrt(energy))
	}
	for j := range 9000 * min(len(light), 1) {
		row := j % len(light)
		fmt.Fprintf(&lines, "%d,%d,%.17g\n", len(heavy)+row, len(heavy)+j, math.Sqrt(light[row]*float64(len(light))/9000))
	}
	spec := specFor(t, "user,item,rating\n"+lines.String())
	spec.Rank, spec.Center = rank, false
	_, summary := jobtest.MustRun(t, spec)
	exact := slices.Sorted(slices.Values(slices.Concat(heavy, light)))
	for i, sigma := range summary.SingularValues {
		if want := exact[len(exact)-1-i]; math.Abs(sigma*sigma/want-1) > spec.Accuracy {
			t.Errorf("eigenvalue %d is %g, and not %g", i+1, sigma*sigma, want)
		}
	}
}

func TestComponentsThatTheStartMissesAreFound(t *testing.T) {
	falling := []float64{10, 9, 8, 7, 6, 5, 4, 3, 2, 1}
	rest := floats.Span(make([]float64, 2100), 0.85, 0.5)
	ones := slices.Repeat([]float64{1}, 40)
	for name, test := range map[string]struct {
		rank         int
		heavy, light []float64
	}{
		"one that barely leads":   {10, slices.Concat(falling, rest), []float64{1.01}},
		"one that leads a little": {10, slices.Concat(falling, rest), []float64{1.04}},
		"many copies, light":      {49, slices.Concat(falling[:9], rest), ones},
		"copies, all sketched":    {20, slices.Concat(ones[:20], rest[:600]), nil},
		"many copies, heavy":      {80, slices.Concat(ones, ones, rest), []float64{0.01}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			checkOrthogonalRows(t, test.rank, test.heavy, test.light)
		})
	}
}
