package factor

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/bkifd/bkifd/internal/linalg"
	"github.com/bkifd/bkifd/internal/mattest"
)

func checkExtend[T linalg.Float](t *testing.T) {
	random := mattest.Random(1)
	const rows, width = 90, 12
	repeated := mat.NewDense(rows, width, nil)
	repeated.Apply(func(i, j int, _ float64) float64 { return float64(i % 2 * (j % 3)) }, repeated)
	blocks := []*mat.Dense{
		repeated, repeated, mat.NewDense(rows, width, nil), mattest.Gaussian(random, rows, width),
		mattest.LowRank(random, rows, width, width, 0.02), mattest.LowRank(random, rows, width, 3, 1),
	}
	basis, known := linalg.New[T](rows, width*len(blocks)), 0
	for i, block := range blocks {
		added, err := Extend(basis, known, As[T](FromDense(mat.DenseCopyOf(block), 0)))
		if err != nil {
			t.Fatal(err)
		}
		known += added
		q := ToDense(As[float64](basis.View(0, rows, 0, known)))
		var rest mat.Dense
		rest.Product(q, q.T(), block)
		rest.Sub(&rest, block)
		tolerance := 100 * Epsilon[T]()
		if e := mattest.OrthonormalError(q.T()); e > tolerance || mat.Norm(&rest, 2) > tolerance*mat.Norm(block, 2) {
			t.Errorf("block %d: %g from orthonormal, and %g of it outside the basis", i, e, mat.Norm(&rest, 2))
		}
	}
}

func TestExtendSurvivesLossOfRank(t *testing.T) {
	t.Run("float32", checkExtend[float32])
	t.Run("float64", checkExtend[float64])
}

func TestNormBoundLiesBetweenTheNormAndTwiceIt(t *testing.T) {
	for name, eigenvalue := range map[string]func(i, n int) float64{
		"flat":   func(_, _ int) float64 { return 1 },
		"even":   func(i, n int) float64 { return float64(i+1) / float64(n) },
		"hidden": func(i, n int) float64 { return float64((i+1)/n) + 0.499*float64((i+1)%n)/float64(n) },
	} {
		for _, n := range []int{1, 3, 50_000} {
			got, err := NormBound(n, func(dst, x linalg.Matrix[float32]) {
				for i := range n {
					for j, value := range x.Row(i) {
						dst.Row(i)[j] = float32(eigenvalue(i, n)) * value
					}
				}
			}, mattest.Random(2))
			if err != nil || got < 1 || got > 2.0001 {
				t.Errorf("%s, n=%d: got %g, %v for the norm 1", name, n, got, err)
			}
		}
	}
}

func TestLanczosStepsMeetTheStatedProbability(t *testing.T) {
	for _, n := range []int{1, 330, 26_744, 1_000_000, 1 << 28} {
		each := 1.648 * math.Sqrt(float64(n)) * math.Exp(-math.Sqrt(0.5)*float64(2*lanczosSteps(n)-1))
		if all := math.Pow(each, Probes); all > FailureProbability {
			t.Errorf("n=%d: the probability is %g", n, all)
		}
	}
}

func TestEigenMatchesGonum(t *testing.T) {
	for seed := range uint64(300) {
		random := mattest.Random(seed)
		n := 1 + random.IntN(70)
		root := mattest.LowRank(random, n, n, 1+random.IntN(n), []float64{1, 0.7, 0.01}[seed%3])
		if seed%5 == 0 { // ties, and blocks that split
			root.Apply(func(i, j int, _ float64) float64 { return float64(i % 3 * (1 - min((i-j)*(i-j), 1))) }, root)
		}
		root.Scale([]float64{1, 1e-70, 1e70, 0}[seed%7%4], root)
		var a, rebuilt mat.Dense
		a.Mul(root, root.T())
		values, vectors, err := Eigen(FromDense(&a, n))
		if err != nil {
			t.Fatal(err)
		}
		v, sigma := ToDense(vectors), mattest.SingularValues(root)
		rebuilt.Product(v, mat.NewDiagDense(n, values), v.T())
		rebuilt.Sub(&rebuilt, &a)
		tolerance := 1e-13 * sigma[0] * sigma[0]
		if !(mat.Norm(&rebuilt, 2) <= tolerance) || mattest.OrthonormalError(v) > 1e-13 {
			t.Errorf("seed %d: VΛVᵀ is %g from A, and V %g from orthonormal", seed, mat.Norm(&rebuilt, 2), mattest.OrthonormalError(v))
		}
		for i, value := range values {
			if !(math.Abs(value-sigma[i]*sigma[i]) <= tolerance) {
				t.Errorf("seed %d: λ%d = %g, want %g", seed, i+1, value, sigma[i]*sigma[i])
			}
		}
	}
}
