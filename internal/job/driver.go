package job

import (
	"context"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"slices"

	"github.com/bkifd/bkifd/internal/modelfile"
	"github.com/bkifd/bkifd/internal/result"
	"github.com/bkifd/bkifd/internal/store"
)

// Driver takes a plan through its stages. It keeps no state outside Work, so a
// new Driver with the same plan and folder goes on where another stopped.
type Driver struct {
	Plan   *Plan
	Store  store.Store
	Engine Engine
	// Work is the folder or prefix for task results. The caller removes it.
	Work string
	// Progress is called, one call at a time, as tasks advance. It may be nil.
	Progress func(Progress)

	exists map[string]bool
}

// Outcome is a computed model that is not yet published.
type Outcome struct {
	Summary *Summary
	store   store.Store
	model   stored
}

// sketched is what the sketching stage leaves for later ones.
type sketched struct {
	sources          []source
	sketch, estimate string
	shuffled         bool
}

// Compute runs every task that is still needed.
func (d *Driver) Compute(ctx context.Context) (*Outcome, error) {
	if err := d.survey(ctx); err != nil {
		return nil, err
	}
	first, err := d.sketch(ctx)
	if err != nil {
		return nil, err
	}
	key, err := d.finish(ctx, first)
	if err != nil {
		return nil, err
	}
	model, err := openResult(ctx, d.Store, d.Work, key)
	if err != nil {
		return nil, err
	}
	summary := model.Summary
	summary.Model, summary.Notices = d.Plan.Spec.Out, append(summary.Notices, d.Plan.Dataset.Notices...)
	return &Outcome{Summary: summary, store: d.Store, model: model}, nil
}

// Publish copies the model to the job's output, where it appears whole or not at
// all. If confirm is not nil, it is called at the last moment and may forbid it.
func (o *Outcome) Publish(ctx context.Context, confirm func() error) error {
	out, err := o.store.Create(ctx, o.Summary.Model)
	if err != nil {
		return err
	}
	defer out.Abort()
	err = o.model.Section(ctx, sectionModel, func(r io.Reader) error {
		_, err := io.CopyBuffer(struct{ io.Writer }{out}, r, make([]byte, 1<<20))
		return err
	})
	if err == nil && confirm != nil {
		err = confirm()
	}
	if err != nil {
		return err
	}
	return out.Commit()
}

// survey learns which results exist.
func (d *Driver) survey(ctx context.Context) error {
	objects, err := d.Store.List(ctx, d.Work)
	d.exists = make(map[string]bool, len(objects))
	for _, object := range objects {
		d.exists[path.Base(filepath.ToSlash(object.URL))] = true
	}
	return err
}

// sketch assumes that each row is whole in one place, which tasks check as they
// go, and starts again with a shuffle if they find otherwise.
func (d *Driver) sketch(ctx context.Context) (sketched, error) {
	b := &builder{plan: d.Plan}
	direct, leaves := d.addSketching(b, d.Plan.shardSources())
	goals := []string{direct.sketch, direct.estimate}
	if d.Plan.Dataset.Layout.Keyed() {
		goals = append(goals, b.census(leaves)...)
	}
	note := Recipe{Kind: kindScattered, Inputs: leaves}
	if !d.exists[note.key()] {
		err := d.run(ctx, "sketch", b, goals)
		if err == nil || Classify(err).Class != Scattered {
			return direct, err
		}
		if _, err := d.put(ctx, note, func(*result.Writer) error { return nil }); err != nil {
			return direct, err
		}
	}

	b = &builder{plan: d.Plan}
	sources := b.shuffle(direct.sources)
	goals = nil
	for i, s := range sources {
		if i == 0 || s.recipe.Slice.Producers[0] != sources[i-1].recipe.Slice.Producers[0] {
			goals = append(goals, s.recipe.Slice.Producers...)
		}
	}
	if err := d.run(ctx, "shuffle", b, goals); err != nil {
		return direct, err
	}
	b = &builder{plan: d.Plan}
	shuffled, _ := d.addSketching(b, sources)
	shuffled.shuffled = true
	return shuffled, d.run(ctx, "sketch", b, []string{shuffled.sketch, shuffled.estimate})
}

func (d *Driver) addSketching(b *builder, sources []source) (s sketched, leaves []string) {
	options := d.Plan.Spec.options()
	leaves = b.each(sources, Recipe{Kind: KindSketch, Sketching: &options})
	s = sketched{sources: sources, sketch: b.reduce(KindMerge, leaves)}
	basis := Recipe{Kind: KindBasis, Inputs: []string{s.sketch}, Layout: &d.Plan.Dataset.Layout, Rank: d.rank(), Guided: d.Plan.Spec.Refine > 0}
	if basis.Guided && len(leaves) > 1 {
		basis.Inputs = append(basis.Inputs, b.reduce(KindGuide, leaves))
	}
	s.estimate = b.add(basis, smallWeight)
	return s, leaves
}

func (d *Driver) rank() *Rank {
	return &Rank{Count: d.Plan.Spec.rank(), OrFewer: d.Plan.Spec.Rank == 0}
}

// finish refines the estimate and returns the key of the model.
func (d *Driver) finish(ctx context.Context, s sketched) (string, error) {
	basis, err := openResult(ctx, d.Store, d.Work, s.estimate)
	if err != nil {
		return "", err
	}
	passes := d.Plan.Spec.Refine
	if basis.Exact {
		passes = 0
	}
	for pass := 1; pass <= passes; pass++ {
		b := &builder{plan: d.Plan}
		product := b.reduce(KindSum, b.each(s.sources, Recipe{Kind: KindRefine, Inputs: []string{s.estimate}}))
		s.estimate = b.add(Recipe{Kind: KindSolve, Inputs: []string{s.estimate, product}}, smallWeight)
		if err := d.run(ctx, fmt.Sprintf("refine %d/%d", pass, passes), b, []string{s.estimate}); err != nil {
			return "", err
		}
	}

	from := d.origin(s, passes)
	described, err := d.put(ctx, Recipe{Kind: kindOrigin, Content: hashJSON(from)}, func(out *result.Writer) error {
		return saveJSON(out, sectionOrigin, from)
	})
	if err != nil {
		return "", err
	}
	b := &builder{plan: d.Plan}
	model := b.add(Recipe{Kind: KindModel, Inputs: []string{s.estimate, s.sketch, described}, Rank: d.rank()}, smallWeight)
	return model, d.run(ctx, "model", b, []string{model})
}

func (d *Driver) origin(s sketched, passes int) origin {
	dataset, o := d.Plan.Dataset, d.Plan.Spec.options()
	from := origin{Columns: dataset.Columns, Origin: modelfile.Origin{
		Format: dataset.Layout.Format, Detected: dataset.Layout.Description, Shuffled: s.shuffled,
		Parameters: modelfile.Parameters{
			SketchSize: o.SketchSize, Center: o.Center, Passes: passes, Projection: string(o.Projection),
			Iterations: o.Iterations, Oversample: o.Oversample, BatchRows: o.BatchRows, Shards: len(s.sources), Seed: o.Seed,
		},
	}}
	for _, source := range dataset.Sources {
		from.Inputs = append(from.Inputs, source.Object)
	}
	return from
}

// put stores a result that takes no computing, and returns its key.
func (d *Driver) put(ctx context.Context, recipe Recipe, fill func(*result.Writer) error) (string, error) {
	key := recipe.key()
	if d.exists[key] {
		return key, nil
	}
	return key, writeResult(ctx, d.Store, store.Join(d.Work, key), func(out *result.Writer) (facts, error) {
		return facts{}, fill(out)
	})
}

// run makes the goals exist.
func (d *Driver) run(ctx context.Context, stage string, b *builder, goals []string) error {
	g := &Graph{Stage: stage, Work: d.Work, Tasks: pending(b.tasks, goals, d.exists), Keep: slices.Clone(goals), Memory: d.Plan.Spec.Memory}
	if len(g.Tasks) == 0 {
		return nil
	}
	notify := d.Progress
	if notify == nil {
		notify = func(Progress) {}
	}
	return d.Engine.Run(ctx, g, newMeter(g, len(b.tasks)-len(g.Tasks), notify).report)
}
