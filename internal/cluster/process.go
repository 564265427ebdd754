package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/bkifd/bkifd/internal/cluster/gossip"
	"github.com/bkifd/bkifd/internal/cluster/secure"
	"github.com/bkifd/bkifd/internal/cluster/web"
)

// GossipConfig holds the gossip flags of a coordinator or a worker.
type GossipConfig struct {
	Bind, Advertise string
	Seeds           []string
}

// Start joins the gossip. onLeave may be nil.
func (c GossipConfig) Start(name string, meta gossip.Meta, security secure.Settings, log *slog.Logger, onLeave func(string)) (*gossip.Node, error) {
	if err := security.CheckGossip(c.Bind); err != nil {
		return nil, err
	}
	key, err := security.Key()
	if err != nil {
		return nil, err
	}
	return gossip.Start(gossip.Config{
		Name: name, Bind: c.Bind, Advertise: c.Advertise, Key: key, Seeds: c.Seeds, Meta: meta, Logger: log, OnLeave: onLeave,
	})
}

// StartHTTP serves handler as one of parts until ctx ends, and returns the address
// that it listens on. It does nothing if address is empty.
func StartHTTP(ctx context.Context, parts *errgroup.Group, address string, security secure.Settings, log *slog.Logger, handler http.Handler) (string, error) {
	if address == "" {
		return "", nil
	}
	if err := security.CheckListen("--http", address); err != nil {
		return "", err
	}
	encryption, err := security.HTTPTLS()
	if err != nil {
		return "", err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return "", fmt.Errorf("--http: %w", err)
	}
	parts.Go(func() error { return web.Serve(ctx, listener, encryption, handler, log) })
	return listener.Addr().String(), nil
}

// NewRegistry returns a registry with the metrics of the process and of Go.
func NewRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// Sleep waits for the duration, or until ctx ends.
func Sleep(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}
