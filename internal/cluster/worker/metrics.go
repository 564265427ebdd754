package worker

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/bkifd/bkifd/internal/cluster"
)

type metrics struct {
	registry *prometheus.Registry
	running  prometheus.Gauge
	tasks    *prometheus.HistogramVec
}

func newMetrics() *metrics {
	registry := cluster.NewRegistry()
	with := promauto.With(registry)
	return &metrics{
		registry: registry,
		running:  with.NewGauge(prometheus.GaugeOpts{Name: "bkifd_worker_tasks_running", Help: "Tasks that are running."}),
		tasks: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "bkifd_worker_task_seconds", Help: "How long attempts at tasks took.", Buckets: prometheus.ExponentialBuckets(0.01, 4, 8),
		}, []string{"kind", "outcome"}),
	}
}
