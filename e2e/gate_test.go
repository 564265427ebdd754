//go:build e2e

package e2e

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
)

// gate is a proxy for S3 that records what pods ask for and can hold their reads. That
// stops a job in its middle for as long as a test needs, however fast the machine is.
type gate struct {
	proxy *httputil.ReverseProxy

	mu       sync.Mutex
	holds    map[string]*hold // by URL
	answered []request
}

type request struct{ method, url string }

// hold keeps pods from reading one object.
type hold struct {
	exempt   string
	released chan struct{}
	// readers are the addresses of the pods that wait. The gate's mutex guards them.
	readers []string
}

func newGate() *gate {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: s3Address})
	proxy.ErrorLog = log.New(io.Discard, "", 0) // killed pods hang up
	return &gate{proxy: proxy, holds: map[string]*hold{}}
}

// listen serves until the process ends, and returns the endpoint.
func (g *gate) listen() (string, error) {
	listener, err := net.Listen("tcp", nodeAddress+":0")
	if err != nil {
		return "", err
	}
	go func() { log.Fatal(http.Serve(listener, g)) }()
	return "http://" + listener.Addr().String(), nil
}

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	from, _, _ := strings.Cut(r.RemoteAddr, ":")
	if from == nodeAddress {
		g.proxy.ServeHTTP(w, r)
		return
	}
	object := "s3:/" + r.URL.Path
	g.mu.Lock()
	h := g.holds[object]
	held := h != nil && r.Method == http.MethodGet && from != h.exempt
	if held {
		h.readers = append(h.readers, from)
	}
	g.mu.Unlock()
	if held {
		select {
		case <-h.released:
		case <-r.Context().Done():
			return
		}
	}
	g.proxy.ServeHTTP(w, r)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.answered = append(g.answered, request{r.Method, object})
}

// hold makes pods wait for an object, except the one with the exempt address.
func (g *gate) hold(t *testing.T, object, exempt string) (release func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	h := &hold{exempt: exempt, released: make(chan struct{})}
	g.holds[object] = h
	release = sync.OnceFunc(func() { close(h.released) })
	t.Cleanup(release)
	return release
}

// readers returns the addresses of the pods that have asked for a held object, in order.
func (g *gate) readers(object string) []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clone(g.holds[object].readers)
}

// count returns how many requests of pods have been answered under a prefix.
func (g *gate) count(method, prefix string) (n int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, r := range g.answered {
		if r.method == method && strings.HasPrefix(r.url, prefix) {
			n++
		}
	}
	return n
}
