package job

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"regexp"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bkifd/bkifd/internal/store"
)

// A cache is a work folder that outlives its jobs:
//
//	results/KEY        task results
//	runs/RANDOM.json   the keys that one stage of one job used, and until when to keep them
//
// An object store cannot mark an object as used, hence the second folder.

const (
	// DefaultCacheRetention is how long a result stays in a cache after its last use.
	DefaultCacheRetention = 7 * 24 * time.Hour
	usageVersion          = 1
)

// keyPattern keeps pruning from anything that a job did not write.
var keyPattern = regexp.MustCompile(`^[a-z]+-[0-9a-f]{32}$`)

type usage struct {
	Version   int       `json:"version"`
	KeepUntil time.Time `json:"keep_until"`
	Keys      []string  `json:"keys"`
}

func cacheResults(cache string) string { return store.Join(cache, "results") }

func baseName(object store.Object) string { return path.Base(filepath.ToSlash(object.URL)) }

// use notes that the job needs these results, before any of them is made.
func (d *Driver) use(ctx context.Context, keys ...string) error {
	d.used = append(d.used, keys...)
	spec := d.Plan.Spec
	if spec.Cache == "" {
		return nil
	}
	until := time.Now().Add(time.Duration(spec.CacheSeconds) * time.Second).UTC()
	text, err := json.Marshal(usage{Version: usageVersion, KeepUntil: until, Keys: keys})
	if err != nil {
		return err
	}
	return store.WriteAll(ctx, d.Store, store.Join(spec.Cache, "runs", "use-"+hashJSON(rand.Text())+".json"), text)
}

// remove deletes results.
func (d *Driver) remove(ctx context.Context, keys []string) error {
	removals, ctx := errgroup.WithContext(ctx)
	removals.SetLimit(parallelOpens)
	for _, key := range keys {
		delete(d.exists, key)
		removals.Go(func() error { return d.Store.Remove(ctx, store.Join(d.work(), key)) })
	}
	return removals.Wait()
}

// prune removes the results that were in the cache when the job began, and that no
// job wants kept any longer.
func (d *Driver) prune(ctx context.Context) error {
	records, err := d.Store.List(ctx, store.Join(d.Plan.Spec.Cache, "runs"))
	if err != nil {
		return err
	}
	wanted := map[string]bool{}
	for _, key := range d.used {
		wanted[key] = true
	}
	for _, record := range records {
		if name := baseName(record); !keyPattern.MatchString(name[:len(name)-len(path.Ext(name))]) {
			continue
		}
		used, err := readUsage(ctx, d.Store, record)
		if err != nil {
			return err
		}
		if time.Now().After(used.KeepUntil) {
			if err := d.Store.Remove(ctx, record.URL); err != nil {
				return err
			}
			continue
		}
		for _, key := range used.Keys {
			wanted[key] = true
		}
	}
	var stale []string
	for key := range d.exists {
		if !wanted[key] {
			stale = append(stale, key)
		}
	}
	return d.remove(ctx, stale)
}

// readUsage gives a record that is gone or damaged as one that has expired.
func readUsage(ctx context.Context, st store.Store, record store.Object) (used usage, err error) {
	text, err := store.ReadAll(ctx, st, record)
	if err != nil && !errors.Is(err, store.ErrChanged) {
		return used, err
	}
	if json.Unmarshal(text, &used) == nil && used.Version > usageVersion {
		return used, fmt.Errorf("%s has format version %d; a newer release shares this cache", record.URL, used.Version)
	}
	return used, nil
}

// reportCache tidies the cache, and says what it saved.
func (d *Driver) reportCache(ctx context.Context, r reading, summary *Summary) {
	if d.Plan.Spec.Cache == "" {
		return
	}
	summary.Notices = append(summary.Notices, fmt.Sprintf("the cache held the sketches of %d of %d shards", summary.ShardsReused, len(r.sources)))
	if r.shuffled && summary.ShardsReused < len(r.sources) && len(d.Plan.Dataset.Sources) > 1 {
		summary.Notices = append(summary.Notices, "rows are spread over the input, so a new file can change rows of earlier ones: "+
			"all rows were put together and sketched again, and the cache saved only the parsing of unchanged files")
	}
	if err := d.prune(ctx); err != nil {
		summary.Warnings = append(summary.Warnings, fmt.Sprintf("old results stay in the cache for now: %v", err))
	}
}
