//go:build unix

package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/bkifd/bkifd/internal/store"
)

const counterVariable = "BKIFD_TEST_COUNTER"

// increment adds one to a counter, and returns the value that it won.
func increment(ctx context.Context, url string) (int, error) {
	s := store.New(store.Config{})
	for {
		data, version, err := s.Load(ctx, url)
		if err != nil {
			return 0, err
		}
		n, err := strconv.Atoi(string(data))
		if err != nil {
			return 0, err
		}
		if _, err = s.Swap(ctx, url, []byte(strconv.Itoa(n+1)), version); !errors.Is(err, store.ErrConflict) {
			return n + 1, err
		}
	}
}

// A second winner, or a late one, would claim a value that another has won.
func TestSwapsOfFrozenAndKilledProcesses(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for url := os.Getenv(counterVariable); url != ""; {
		n, err := increment(ctx, url)
		must(t, err)
		fmt.Println(n)
	}
	f := localFixture(t)
	url := f.put(t, "counter", []byte("0")).URL
	var logs []*bytes.Buffer
	start := func() *exec.Cmd {
		logs = append(logs, new(bytes.Buffer))
		child := exec.CommandContext(ctx, os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env, child.Stdout = append(os.Environ(), counterVariable+"="+url), logs[len(logs)-1]
		must(t, child.Start())
		return child
	}
	kill := func(child *exec.Cmd) {
		must(t, child.Process.Kill())
		wantMessage(t, child.Wait(), "killed")
	}
	won := map[int]int{}
	win := func() int {
		n, err := increment(ctx, url)
		must(t, err)
		won[n]++
		return n
	}
	children, random := []*exec.Cmd{start(), start(), start()}, rand.New(rand.NewPCG(1, 2))
	for round := range 100 {
		i := random.IntN(len(children))
		time.Sleep(time.Duration(random.IntN(10_000)) * time.Microsecond)
		must(t, children[i].Process.Signal(syscall.SIGSTOP))
		win()
		must(t, children[i].Process.Signal(syscall.SIGCONT))
		if round%10 == 9 {
			kill(children[i])
			children[i] = start()
		}
	}
	for _, child := range children {
		kill(child)
	}
	last := win()
	for _, log := range logs {
		for _, line := range strings.Fields(log.String()) {
			n, err := strconv.Atoi(line)
			must(t, err)
			won[n]++
		}
	}
	for n, times := range won {
		if times > 1 || n > last {
			t.Errorf("%d was won %d times, and the counter ended at %d", n, times, last)
		}
	}
	// Each child may have died between a win and its report.
	if len(won) <= 101 || last-len(won) > len(logs) {
		t.Errorf("%d wins are known, and the counter ended at %d", len(won), last)
	}
	f.wantOnly(t, "counter")
}
