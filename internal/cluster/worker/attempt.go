package worker

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bkifd/bkifd/internal/cluster/bkifdv1"
	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/store"
)

// attempt is a leased task while it runs.
type attempt struct {
	stop     context.CancelFunc
	fraction atomic.Uint64 // the bits of a float64
}

func (a *attempt) progress() float64 { return math.Float64frombits(a.fraction.Load()) }

// start runs a lease in the background. Its result always arrives on s.results.
func (s *session) start(ctx context.Context, lease *bkifdv1.Lease) {
	ctx, stop := context.WithCancel(ctx)
	a := &attempt{stop: stop}
	s.running[lease.GetId()] = a
	claim := s.ledger.Claim(lease.GetMemory(), lease.GetMemoryLimit())
	env := job.Env{
		Store: s.store, Work: lease.GetWork(), Reserve: claim.Grow, Memo: s.memo,
		Progress: func(fraction float64) { a.fraction.Store(math.Float64bits(fraction)) },
	}
	go func() {
		result := &bkifdv1.Result{Lease: lease.GetId(), Failure: s.execute(ctx, env, lease)}
		stop()
		claim.Release()
		s.results <- result
	}()
}

func (w *worker) execute(ctx context.Context, env job.Env, lease *bkifdv1.Lease) *bkifdv1.Failure {
	w.metrics.running.Inc()
	defer w.metrics.running.Dec()
	started := time.Now()
	var task job.Task
	err := json.Unmarshal(lease.GetTask(), &task)
	if err == nil {
		w.Log.Debug("task started", "job", lease.GetJob(), "task", task.Key)
		err = w.produce(ctx, env, &task)
	}
	outcome, took := "done", time.Since(started)
	defer func() { w.metrics.tasks.WithLabelValues(string(task.Kind), outcome).Observe(took.Seconds()) }()
	if err == nil {
		w.Log.Debug("task done", "job", lease.GetJob(), "task", task.Key, "seconds", took.Seconds())
		return nil
	}
	failure := job.Classify(err)
	if outcome = string(failure.Class); ctx.Err() != nil {
		outcome = "revoked"
	}
	w.Log.Info("task stopped", "job", lease.GetJob(), "task", task.Key, "outcome", outcome, "error", err)
	return &bkifdv1.Failure{Class: string(failure.Class), Message: strings.ToValidUTF8(failure.Message, "?"), Memory: failure.Memory}
}

// produce makes the task's result exist.
func (w *worker) produce(ctx context.Context, env job.Env, task *job.Task) (err error) {
	defer func() {
		if bug := recover(); bug != nil {
			w.Log.Error("a task panicked", "task", task.Key, "panic", bug, "stack", string(debug.Stack()))
			err = fmt.Errorf("internal error in task %s: %v", task.Key, bug)
		}
	}()
	// Another worker may have stored it, and been lost before it could say so.
	if _, err := env.Store.Stat(ctx, store.Join(env.Work, task.Key)); err == nil {
		return nil
	}
	return job.Execute(ctx, env, task)
}
