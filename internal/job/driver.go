package job

import (
	"context"
	"slices"

	"github.com/bkifd/bkifd/internal/result"
	"github.com/bkifd/bkifd/internal/store"
)

// Driver takes a plan through its stages. It keeps no state outside Work, so a
// new Driver with the same plan and folder goes on where another stopped.
type Driver struct {
	Plan   *Plan
	Store  store.Store
	Engine Engine
	// Work is the folder or prefix for task results, unless the job has a cache. The
	// caller removes it.
	Work string
	// Progress is called, one call at a time, as tasks advance. It may be nil.
	Progress func(Progress)
	// Restarting hears of damage that makes the job start again. It may be nil.
	Restarting func(cause error)

	exists   map[string]bool // the results that were there at the start
	used     []string
	sketched int // shards that had to be sketched
}

// Compute runs every task that is still needed.
func (d *Driver) Compute(ctx context.Context) (*Outcome, error) {
	purged := map[string]bool{}
	for {
		outcome, err := d.attempt(ctx)
		if err == nil || Classify(err).Class != Damaged {
			return outcome, err
		}
		// Results are not flushed to disk, so a power cut can do this. Each is made
		// afresh once: damage beyond that has another cause.
		suspects := slices.DeleteFunc(d.used, func(key string) bool { return purged[key] })
		if len(suspects) == 0 {
			return nil, err
		}
		for _, key := range suspects {
			purged[key] = true
		}
		if d.Restarting != nil {
			d.Restarting(err)
		}
		if err := d.remove(ctx, suspects); err != nil {
			return nil, err
		}
	}
}

func (d *Driver) attempt(ctx context.Context) (*Outcome, error) {
	if err := d.survey(ctx); err != nil {
		return nil, err
	}
	if d.Plan.Spec.Apply != nil {
		return d.apply(ctx)
	}
	return d.fit(ctx)
}

func (d *Driver) work() string {
	if d.Plan.Spec.Cache != "" {
		return cacheResults(d.Plan.Spec.Cache)
	}
	return d.Work
}

// survey learns which results exist.
func (d *Driver) survey(ctx context.Context) error {
	objects, err := d.Store.List(ctx, d.work())
	d.exists, d.used, d.sketched = make(map[string]bool, len(objects)), nil, 0
	for _, object := range objects {
		if name := baseName(object); keyPattern.MatchString(name) {
			d.exists[name] = true
		}
	}
	return err
}

// put stores a result that takes no computing, and returns its key.
func (d *Driver) put(ctx context.Context, recipe Recipe, fill func(*result.Writer) error) (string, error) {
	key := recipe.key()
	if err := d.use(ctx, key); err != nil || d.exists[key] {
		return key, err
	}
	return key, writeResult(ctx, d.Store, store.Join(d.work(), key), func(out *result.Writer) (facts, error) {
		return facts{}, fill(out)
	})
}

// run makes the goals exist.
func (d *Driver) run(ctx context.Context, stage string, b *builder, goals []string) error {
	var keys, products []string
	for _, task := range b.tasks {
		keys = append(keys, task.Key)
	}
	if err := d.use(ctx, keys...); err != nil {
		return err
	}
	g := &Graph{
		Stage: stage, Work: d.work(), Tasks: pending(b.tasks, goals, d.exists), Keep: goals,
		Memory: d.Plan.Spec.Memory, parsed: d.Plan.guessParsed(),
	}
	if len(g.Tasks) == 0 {
		return nil
	}
	sketches := 0
	for _, task := range g.Tasks {
		switch task.Kind {
		case KindSketch:
			sketches++
		case KindRefine, KindSum:
			products = append(products, task.Key)
		}
	}
	if d.Plan.Spec.Cache != "" {
		g.Keep = keys
	}
	notify := d.Progress
	if notify == nil {
		notify = func(Progress) {}
	}
	if err := d.Engine.Run(ctx, g, newMeter(g, len(b.tasks)-len(g.Tasks), notify).report); err != nil {
		return err
	}
	d.sketched += sketches
	if d.Plan.Spec.Cache == "" {
		return nil
	}
	// Any change of the input changes the estimate, so no other job can use its products.
	return d.remove(ctx, products)
}
