// Command generate writes a synthetic ratings file laid out as MovieLens's
// ratings.csv: users with tastes rate films of skewed popularity.
package main

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
)

const genres = 24

func main() {
	out := flag.String("out", "ratings.csv", "the file to write")
	users := flag.Int("users", 20_000, "number of users")
	films := flag.Int("films", 5_000, "number of films")
	seed := flag.Uint64("seed", 1, "seed of the random numbers")
	flag.Parse()
	if *users < 1 || *films < 1 {
		log.Fatal("--users and --films must be at least 1")
	}
	if err := write(*out, *users, *films, rand.New(rand.NewPCG(*seed, 0))); err != nil {
		log.Fatal(err)
	}
}

func write(path string, users, films int, random *rand.Rand) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	charts := make([][]int, genres) // each genre's films, by falling popularity
	for genre := range charts {
		charts[genre] = random.Perm(films)
	}
	line := []byte("userId,movieId,rating,timestamp\n")
	for user := range users {
		generosity := 3.5 + 0.5*random.NormFloat64()
		for _, film := range watched(charts, random) {
			stars := min(max(math.Round(2*(generosity+0.8*random.NormFloat64()))/2, 0.5), 5)
			line = fmt.Appendf(line, "%d,%d,%.1f,%d\n", user+1, film+1, stars, 1_000_000_000+random.IntN(500_000_000))
		}
		if _, err := out.Write(line); err != nil {
			break // Flush reports it
		}
		line = line[:0]
	}
	return errors.Join(out.Flush(), file.Close())
}

// watched draws one user's films from three favourite genres.
func watched(charts [][]int, random *rand.Rand) []int {
	var favourites [3]int
	for i := range favourites {
		favourites[i] = int(genres * math.Pow(random.Float64(), 1.5))
	}
	films := make([]int, 20+int(min(40*math.Exp(random.NormFloat64()), 2000)))
	for i := range films {
		chart := charts[favourites[random.IntN(len(favourites))]]
		films[i] = chart[int(float64(len(chart))*math.Pow(random.Float64(), 4))]
	}
	slices.Sort(films)
	return slices.Compact(films)
}
