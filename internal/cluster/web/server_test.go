package web_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/bkifd/bkifd/internal/cluster/secure"
	"github.com/bkifd/bkifd/internal/cluster/securetest"
	"github.com/bkifd/bkifd/internal/cluster/web"
)

const token = "a-token-for-the-tests"

func handler(s secure.Settings, pages http.Handler) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.NewCounter(prometheus.CounterOpts{Name: "things_total"}))
	return web.Handler(registry, func() error { return errors.New("still starting") }, s.Protect, pages)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRoutes(t *testing.T) {
	settings := secure.Settings{Token: token}
	leader, standby := handler(settings, web.Pages(busyCluster())), handler(settings, web.Pages(source{standby: true}))
	for _, c := range []struct {
		server              http.Handler
		method, path, token string
		code                int
		text                string
	}{
		{leader, "GET", "/healthz", "", 200, "ok"},
		{leader, "GET", "/readyz", "", 503, "still starting"},
		{leader, "GET", "/metrics", "", 401, "token"},
		{leader, "GET", "/", "", 401, "token"},
		{leader, "GET", "/jobs/a41f6d33", "wrong", 401, "token"},
		{leader, "GET", "/metrics", token, 200, "things_total 0"},
		{leader, "GET", "/", token, 200, `http-equiv="refresh"`},
		{leader, "GET", "/jobs/7c1e09b2", token, 200, "waiting for a worker"},
		{leader, "GET", "/jobs/52be80c7", token, 200, "50.5% of the variance"},
		{leader, "GET", "/jobs/e9d3417a", token, 200, "line 1042"},
		{leader, "GET", "/jobs/none", token, 404, "No such job"},
		{leader, "POST", "/", token, 405, ""},
		{standby, "GET", "/", token, 200, "10.0.0.2:7400"},
		{standby, "GET", "/jobs/a41f6d33", token, 200, "on standby"},
		{handler(settings, web.Pages(source{})), "GET", "/", token, 200, "No workers"},
		{handler(settings, nil), "GET", "/", token, 404, ""},
	} {
		request, reply := httptest.NewRequest(c.method, c.path, nil), httptest.NewRecorder()
		request.Header.Set("Authorization", "Bearer "+c.token)
		c.server.ServeHTTP(reply, request)
		if reply.Code != c.code || !strings.Contains(reply.Body.String(), c.text) {
			t.Errorf("%s %s: got %d, want %d with %q in\n%s", c.method, c.path, reply.Code, c.code, c.text, reply.Body)
		}
	}
}

func TestHugeStageMakesASmallPage(t *testing.T) {
	cluster := busyCluster()
	cluster.stages = []web.Stage{mergeStage("sketch", "sketch", "merge", 100_000, 61_000)}
	reply := httptest.NewRecorder()
	web.Pages(cluster).ServeHTTP(reply, httptest.NewRequest("GET", "/jobs/a41f6d33", nil))
	if page := reply.Body.String(); len(page) > 200_000 || !strings.Contains(page, "61,000/100,000") || !strings.Contains(page, "12,500 running") {
		t.Errorf("the page of %d bytes is too long or lacks the counts", len(page))
	}
}

func TestServeWithMutualTLS(t *testing.T) {
	files := securetest.Certificates(t)
	settings := secure.Settings{CertFile: files.Cert, KeyFile: files.Key, CAFile: files.CA, Mutual: true}
	config, err := settings.HTTPTLS()
	check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() {
		served <- web.Serve(ctx, listener, config, handler(settings, nil), slog.New(slog.DiscardHandler))
	}()

	authority, err := os.ReadFile(files.CA)
	check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority)
	pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	check(t, err)
	get := func(path string, certificates ...tls.Certificate) int {
		client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, Certificates: certificates}}}
		reply, err := client.Get("https://" + listener.Addr().String() + path)
		if err != nil {
			return 0
		}
		check(t, reply.Body.Close())
		return reply.StatusCode
	}
	if got, want := [3]int{get("/healthz"), get("/metrics"), get("/metrics", pair)}, [3]int{200, 403, 200}; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
	stop()
	check(t, <-served)
	if get("/healthz") != 0 {
		t.Error("the server still answers")
	}
}
