package job

import (
	"context"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/result"
)

// reading is how a job's tasks get whole rows, once its first pass has settled that.
type reading struct {
	sources  []source
	shuffled bool
	// counts are the readers' tallies over the whole input.
	counts input.Counts
}

// pass adds the tasks of a stage that reads every row. rows holds the part of
// their recipe that says how. It returns the keys of the tasks that read, and of
// the stage's results, of which the first sums the readers' counts.
type pass func(b *builder, sources []source, rows Recipe) (leaves, goals []string)

// firstPass runs a pass and returns its goals. It assumes that files can be cut
// anywhere and that each row is whole in one place. Tasks check both as they go,
// and the pass starts again with whole files, or after a shuffle, if they must.
func (d *Driver) firstPass(ctx context.Context, stage string, add pass) (reading, []string, error) {
	dataset := d.Plan.Dataset
	r := reading{sources: d.Plan.sources((*input.Dataset).Split)}
	whole, scattered := false, dataset.Layout.Scattered()
	for {
		var goals []string
		err := d.remember(ctx, r.sources, scattered, func() (err error) {
			goals, err = d.tryPass(ctx, stage, add, &r, scattered)
			return err
		})
		switch {
		case err == nil:
			return r, goals, nil
		case Classify(err).Class == Scattered && !scattered:
			scattered = true
		case Classify(err).Class == Unsplittable && !whole:
			whole, r.sources = true, d.Plan.sources((*input.Dataset).SplitWhole)
		default:
			return r, nil, err
		}
	}
}

// remember stores it if try finds that the sources cannot be read that way, so that
// a resumed job, or a cached one, does not find out again.
func (d *Driver) remember(ctx context.Context, sources []source, scattered bool, try func() error) error {
	recipes := make([]Recipe, len(sources))
	for i, s := range sources {
		recipes[i] = s.recipe
	}
	content := hashJSON(recipes, scattered)
	note := func(class Class) Recipe { return Recipe{Kind: Kind(class), Content: content} }
	for _, class := range []Class{Scattered, Unsplittable} {
		if known := note(class); d.exists[known.key()] {
			if err := d.use(ctx, known.key()); err != nil {
				return err
			}
			return &Failure{Class: class, Message: "the input was found " + string(class) + " before"}
		}
	}
	err := try()
	if err == nil {
		return nil
	}
	if class := Classify(err).Class; class == Scattered || class == Unsplittable {
		if _, err := d.put(ctx, note(class), func(*result.Writer) error { return nil }); err != nil {
			return err
		}
	}
	return err
}

// tryPass runs a pass on r's sources, and completes r if it succeeds.
func (d *Driver) tryPass(ctx context.Context, stage string, add pass, r *reading, scattered bool) ([]string, error) {
	sources, tallies := r.sources, []string(nil)
	if scattered {
		b := &builder{plan: d.Plan}
		leaves := b.each(sources, Recipe{Kind: KindShuffle})
		tallies = []string{b.reduce(KindTally, sources, leaves)}
		var producers []string
		sources, producers = b.gather(leaves)
		if err := d.run(ctx, "shuffle", b, append(producers, tallies...)); err != nil {
			return nil, err
		}
	}
	b := &builder{plan: d.Plan}
	leaves, goals := add(b, sources, Recipe{First: true, Duplicates: d.Plan.Spec.Duplicates})
	proofs := []string(nil)
	if d.Plan.Dataset.Layout.Keyed() && !scattered {
		proofs = b.census(leaves)
	}
	if err := d.run(ctx, stage, b, append(proofs, goals...)); err != nil {
		return nil, err
	}
	*r = reading{sources: sources, shuffled: scattered}
	for _, key := range append(tallies, goals[0]) {
		root, err := openResult(ctx, d.Store, d.work(), key)
		if err != nil {
			return nil, err
		}
		addCounts(&r.counts, root.Counts)
	}
	return goals, nil
}

func addCounts(total *input.Counts, more input.Counts) {
	for name, n := range more {
		total.Add(name, n)
	}
}
