// Command sketchers runs r-BKIFD and the paper's baselines on one matrix, for
// paper.py. It writes each sketch beside the matrix, and prints a line of JSON
// with its name and CPU time.
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"
	"time"
)

type record struct {
	Method     string  `json:"method"`
	Size       int     `json:"size"`
	CPUSeconds float64 `json:"cpu_seconds"`
	Sketch     string  `json:"sketch"`
}

func main() {
	folder := flag.String("folder", ".", "the folder with the matrix's raw arrays")
	rows := flag.Int("rows", 0, "number of rows")
	cols := flag.Int("cols", 0, "number of columns")
	isSparse := flag.Bool("sparse", false, "the matrix is in compressed rows")
	batchRows := flag.Int("batch-rows", 0, "rows in a batch of r-BKIFD")
	seeds := flag.Uint64("seeds", 1, "runs of each randomised method")
	flag.Parse()
	if *rows < 1 || *cols < 1 || flag.NArg() == 0 {
		log.Fatal("give --rows, --cols and at least one sketch size")
	}
	a, err := load(*folder, *rows, *cols, *isSparse)
	if err != nil {
		log.Fatal(err)
	}
	for _, arg := range flag.Args() {
		size, err := strconv.Atoi(arg)
		if err != nil || size < 2 {
			log.Fatalf("the sketch size is %q; give a whole number of at least 2", arg)
		}
		for seed := range *seeds {
			if err := turn(a, settings{size, *batchRows, seed}, *folder); err != nil {
				log.Fatal(err)
			}
		}
	}
}

// turn runs each method once, but for a deterministic one after the first seed.
func turn(a matrix, s settings, folder string) error {
	for _, m := range methods {
		if s.seed > 0 && !m.randomised {
			continue
		}
		runtime.GC()
		start := cpuTime()
		b, err := m.sketch(a, s)
		if err != nil {
			return fmt.Errorf("%s at ℓ = %d: %w", m.name, s.size, err)
		}
		spent := cpuTime() - start
		path := filepath.Join(folder, fmt.Sprintf("%s-%d-%d", m.name, s.size, s.seed))
		if err := writeRows(path, b); err != nil {
			return err
		}
		if err := json.NewEncoder(os.Stdout).Encode(record{m.name, s.size, spent.Seconds(), path}); err != nil {
			return err
		}
	}
	return nil
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		log.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
