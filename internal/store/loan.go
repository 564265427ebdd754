package store

import (
	"io"
	"sync"
)

// loan is a request body over a buffer that will be used again. net/http may
// go on reading a body after its request has failed, until recall stops it.
type loan struct {
	mu   sync.Mutex
	data []byte
}

func (l *loan) Read(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.data) == 0 {
		return 0, io.EOF
	}
	n := copy(p, l.data)
	l.data = l.data[n:]
	return n, nil
}

func (l *loan) recall() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.data = nil
}
