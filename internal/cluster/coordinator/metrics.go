package coordinator

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/bkifd/bkifd/internal/cluster"
)

type metrics struct {
	registry             *prometheus.Registry
	jobs, tasks, retries *prometheus.CounterVec
}

func newMetrics(s *server) *metrics {
	registry := cluster.NewRegistry()
	with := promauto.With(registry)
	counter := func(name, help, label string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	// A standby reports 0 for each gauge, so that sums over coordinators are right.
	gauge := func(name, help string, read func(*leader) int) {
		with.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			l := s.leader.Load()
			if l == nil {
				return 0
			}
			l.mu.Lock()
			defer l.mu.Unlock()
			return float64(read(l))
		})
	}
	gauge("bkifd_leader", "Whether this coordinator leads.", func(*leader) int { return 1 })
	gauge("bkifd_workers", "Connected workers.", func(l *leader) int { return len(l.sessions) })
	gauge("bkifd_jobs_unfinished", "Jobs that have not ended.", (*leader).unfinished)
	gauge("bkifd_tasks_ready", "Tasks that wait only for a worker.", func(l *leader) int {
		_, ready, _ := l.scheduler.Counts()
		return ready
	})
	gauge("bkifd_tasks_running", "Tasks that are leased.", func(l *leader) int {
		_, _, running := l.scheduler.Counts()
		return running
	})
	return &metrics{
		registry: registry,
		jobs:     counter("bkifd_jobs_ended_total", "Jobs that have ended.", "state"),
		tasks:    counter("bkifd_tasks_done_total", "Tasks whose results are stored.", "kind"),
		retries:  counter("bkifd_task_retries_total", "Further attempts at tasks.", "reason"),
	}
}
