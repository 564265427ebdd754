package coordinator

import (
	"maps"
	"slices"
	"time"

	"github.com/bkifd/bkifd/internal/cluster"
)

const (
	// maxEnded limits the ended jobs that are kept, whatever their age.
	maxEnded = 2000
	// sweepInterval is the longest that litter lies in the state store.
	sweepInterval = time.Minute
)

// retire removes old jobs, and what stale workers wrote for ended ones, until
// the term ends.
func (l *leader) retire() {
	for l.ctx.Err() == nil {
		err := l.term.Sweep(l.ctx, l.isActive)
		if err == nil {
			err = l.deleteOldJobs()
		}
		if err != nil && l.ctx.Err() == nil {
			l.Log.Warn("could not clean the state store", "error", err)
		}
		cluster.Sleep(l.ctx, min(sweepInterval, l.Retention))
	}
}

func (l *leader) isActive(id string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.jobs[id]
	return l.submitting[id] != nil || e != nil && !e.record.Load().Phase.Ended()
}

func (l *leader) deleteOldJobs() error {
	kept := 0
	for _, e := range l.newestFirst() {
		record := e.record.Load()
		if !record.Phase.Ended() {
			continue
		}
		if kept++; kept <= maxEnded && time.Since(record.Ended) < l.Retention {
			continue
		}
		if err := l.term.Delete(l.ctx, e.id); err != nil {
			return err
		}
		l.mu.Lock()
		delete(l.jobs, e.id)
		l.mu.Unlock()
	}
	return nil
}

func (l *leader) newestFirst() []*entry {
	l.mu.Lock()
	entries := slices.Collect(maps.Values(l.jobs))
	l.mu.Unlock()
	slices.SortFunc(entries, func(a, b *entry) int { return b.record.Load().Submitted.Compare(a.record.Load().Submitted) })
	return entries
}
