package clustertest

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience is how long a test waits for something that should happen soon.
const patience = 90 * time.Second

// Entry is one line of a process's log.
type Entry map[string]any

// Text returns a field as text.
func (e Entry) Text(field string) string { return fmt.Sprint(e[field]) }

// Process is a coordinator or a worker that logs JSON. It is killed when the test ends.
type Process struct {
	command *exec.Cmd
	exited  chan struct{}

	mu  sync.Mutex
	log strings.Builder
}

// Start starts a command and keeps its output.
func Start(t testing.TB, command *exec.Cmd) *Process {
	t.Helper()
	p := &Process{command: command, exited: make(chan struct{})}
	command.Stdout, command.Stderr = p, p
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = command.Wait() // Wait reports the exit code
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if log := p.Log(); t.Failed() {
			t.Logf("%v:\n%s", command.Args, log[max(len(log)-4000, 0):])
		}
	})
	return p
}

func (p *Process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(data)
}

// Log returns the output so far.
func (p *Process) Log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// Entries returns the log lines so far that have the given message.
func (p *Process) Entries(message string) (entries []Entry) {
	for line := range strings.Lines(p.Log()) {
		var entry Entry
		if strings.Contains(line, message) && json.Unmarshal([]byte(line), &entry) == nil && entry["msg"] == message {
			entries = append(entries, entry)
		}
	}
	return entries
}

// Await returns the nth log line with the message, counting from 1, once there is one.
func (p *Process) Await(t testing.TB, message string, n int) Entry {
	t.Helper()
	Eventually(t, fmt.Sprintf("line %d of %q", n, message), func() bool {
		return p.Exited() || len(p.Entries(message)) >= n
	})
	entries := p.Entries(message)
	if len(entries) < n {
		t.Fatalf("the process ended before line %d of %q", n, message)
	}
	return entries[n-1]
}

// AwaitText waits until the output contains text.
func (p *Process) AwaitText(t testing.TB, text string) {
	t.Helper()
	Eventually(t, text, func() bool { return strings.Contains(p.Log(), text) })
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.command.Process.Signal(signal) }

// Kill is kill -9. It returns once the process is gone.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.exited
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait fails unless the process ends with the given exit code.
func (p *Process) Wait(t testing.TB, code int) {
	t.Helper()
	Eventually(t, "the end of a process", p.Exited)
	if got := p.command.ProcessState.ExitCode(); got != code {
		t.Fatalf("%v ended with %d, want %d", p.command.Args, got, code)
	}
}

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
