package input_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// randomValue returns a number and some spelling of it.
func randomValue(rng *rand.Rand) (float64, string) {
	v := pick(rng, float64(rng.IntN(100))/10, float64(rng.IntN(2000)-1000)/8, rng.NormFloat64()*math.Pow(10, float64(rng.IntN(40)-20)))
	return v, strconv.FormatFloat(v, pick[byte](rng, 'f', 'f', 'e'), -1, 64)
}

func joinLines(rng *rand.Rand, lines []string) string {
	var file strings.Builder
	for i, line := range lines {
		file.WriteString(line)
		if i < len(lines)-1 || rng.IntN(2) == 0 {
			file.WriteString(pick(rng, "\n", "\n", "\n", "\r\n", "\n\n \n"))
		}
	}
	return file.String()
}

// generators make a file of n rows, and those rows.
var generators = map[string]func(rng *rand.Rand, n int) (string, []row){
	"triplets": func(rng *rand.Rand, n int) (string, []row) {
		lines, rows := s{"user,item,rating,time"}, make([]row, n)
		for i := range rows {
			r := &rows[i]
			for r.ID == "" || i > 0 && r.ID == rows[i-1].ID {
				r.ID = pick(rng, "", "", "0", "1234567", "user-with-a-long-name-") + strconv.Itoa(rng.IntN(12))
			}
			for range 1 + rng.IntN(pick(rng, 1, 5, 30)) {
				label := pick(rng, "", "", "", "0", "9999999", "é") + strconv.Itoa(rng.IntN(12))
				value, spelled := randomValue(rng)
				r.Labels, r.Values = append(r.Labels, label), append(r.Values, value)
				lines = append(lines, strings.Join(s{r.ID, label, spelled, pick(rng, "964982703", "964982703", "", `"a,b"`)}, ","))
			}
		}
		return joinLines(rng, lines), rows
	},
	"dense": func(rng *rand.Rand, n int) (string, []row) {
		lines, rows := s{"a;b;c;d;e"}, make([]row, n)
		for i := range rows {
			var fields s
			for range 5 {
				value, spelled := randomValue(rng)
				rows[i].Values = append(rows[i].Values, value)
				fields = append(fields, fmt.Sprintf(pick(rng, "%s", "%s", "%s", "%s", `"%s"`, " %s"), spelled))
			}
			lines = append(lines, strings.Join(fields, ";"))
		}
		return joinLines(rng, lines), rows
	},
	"libsvm": func(rng *rand.Rand, n int) (string, []row) {
		lines, rows := s{"# note"}, make([]row, n)
		for i := range rows {
			fields := s{pick(rng, "-1", "2,3")}
			for range rng.IntN(6) {
				label := strconv.Itoa(rng.IntN(pick(rng, 10, 3000000)))
				value, spelled := randomValue(rng)
				rows[i].Labels, rows[i].Values = append(rows[i].Labels, label), append(rows[i].Values, value)
				fields = append(fields, label+":"+spelled)
			}
			lines = append(lines, strings.Join(fields, " "))
		}
		return joinLines(rng, lines), rows
	},
	"npy": func(rng *rand.Rand, n int) (string, []row) {
		const width = 9
		fortran, flat, rows := n%2 == 0, make(f, n*width), make([]row, n)
		for i := range rows {
			for j := range width {
				at := i*width + j
				if fortran {
					at = j*n + i
				}
				flat[at] = rng.NormFloat64()
				rows[i].Values = append(rows[i].Values, flat[at])
			}
		}
		return npyFile(1, pick(rng, "<f8", ">f8"), fortran, fmt.Sprintf("%d, %d", n, width), flat), rows
	},
}

func TestAnySplitGivesTheSameRows(t *testing.T) {
	for format, generate := range generators {
		t.Run(format, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 2))
			check := func(sizes []int, splits ...int) {
				var files s
				var want []row
				ids := map[string]bool{}
				for _, n := range sizes {
					file, rows := generate(rng, n)
					files, want = append(files, file), append(want, rows...)
				}
				for i, r := range want {
					if format != "triplets" {
						r.ID = strconv.Itoa(i)
					}
					ids[r.ID] = true
				}
				m := newMemory(files...)
				d := mustDetect(t, m, format)
				if d.RowLimit < int64(len(ids)) {
					t.Fatalf("RowLimit is %d for %d rows", d.RowLimit, len(ids))
				}
				expectRows(t, m, d, want, splits...)
			}
			for range 40 {
				check([]int{rng.IntN(8), rng.IntN(2), 1 + rng.IntN(8)}, 1, 2+rng.IntN(8), 10+rng.IntN(100))
			}
			check([]int{4, 0, 3}, math.MaxInt)   // a shard for each byte
			check([]int{20000, 15001}, 1, 2, 13) // many blocks
		})
	}
}

func TestLinesLongerThanABuffer(t *testing.T) {
	const width = 150000
	want := denseRows(make(f, width), make(f, width))
	for i := range width {
		want[0].Values[i], want[1].Values[i] = 1.5, 2.5
	}
	m := newMemory(strings.Repeat("1.5,", width-1) + "1.5\n" + strings.Repeat("2.5,", width-1) + "2.5")
	expectRows(t, m, mustDetect(t, m, ""), want, 1, 2, 9)
}

func TestShardsRequestLittleBeyondTheirEnds(t *testing.T) {
	m := newMemory(benchmarkFile("ratings", 8<<20))
	d := mustDetect(t, m, "")
	if sampled := m.requested.Swap(0); sampled > 256<<10 {
		t.Errorf("detection requested %d bytes", sampled)
	}
	if _, err := readAll(t, m, d, 8); err != nil {
		t.Fatal(err)
	}
	if extra := m.requested.Load() - d.Bytes(); extra > 8*64<<10 {
		t.Errorf("8 shards requested %d bytes too many", extra)
	}
}

func TestFortranArrayOfSeveralPanels(t *testing.T) {
	const rows, width = 4300, 1000 // over 32 MiB
	flat, want := make(f, rows*width), make([]row, rows)
	for i := range want {
		want[i].Values = make(f, width)
		for j := range width {
			flat[j*rows+i], want[i].Values[j] = float64(i*width+j), float64(i*width+j)
		}
	}
	m := newMemory(npyFile(1, "<f8", true, "4300, 1000", flat))
	got, err := readAll(t, m, mustDetect(t, m, ""), 1)
	if err != nil || !slices.EqualFunc(got, want, func(a, b row) bool { return slices.Equal(a.Values, b.Values) }) {
		t.Errorf("read %d rows that differ from the array's: %v", len(got), err)
	}
}
