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
	reading
	// rows is how later passes treat the rows.
	rows             Recipe
	sketch, estimate string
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
	notices, err := d.Plan.Dataset.Review(first.counts)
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
	summary.Model, summary.Notices = d.Plan.Spec.Out, append(summary.Notices, slices.Concat(d.Plan.Dataset.Notices, notices)...)
	d.Plan.reportRepeats(first.counts[countRepeats], summary)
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

// sketch runs the stages up to the first estimate.
func (d *Driver) sketch(ctx context.Context) (s sketched, err error) {
	var goals []string
	s.rows.Duplicates = d.Plan.Spec.Duplicates
	if !d.Plan.Spec.Scale {
		s.reading, goals, err = d.firstPass(ctx, "sketch", d.addSketching)
	} else if s.reading, goals, err = d.firstPass(ctx, "scale", addMeasuring); err == nil {
		s.rows.Scale = &Scale{Moments: goals[0], Centred: d.Plan.Spec.Center}
		b := &builder{plan: d.Plan}
		_, goals = d.addSketching(b, s.sources, s.rows)
		err = d.run(ctx, "sketch", b, goals)
	}
	if err == nil {
		s.sketch, s.estimate = goals[0], goals[1]
	}
	return s, err
}

func addMeasuring(b *builder, sources []source, rows Recipe) (leaves, goals []string) {
	rows.Kind = KindMeasure
	leaves = b.each(sources, rows)
	return leaves, []string{b.reduce(KindPool, leaves)}
}

// addSketching is a pass whose goals are the sketch and an estimate from it.
func (d *Driver) addSketching(b *builder, sources []source, rows Recipe) (leaves, goals []string) {
	rows.Kind, rows.Sketching = KindSketch, new(d.Plan.Spec.options())
	leaves = b.each(sources, rows)
	root := b.reduce(KindMerge, leaves)
	basis := Recipe{Kind: KindBasis, Inputs: []string{root}, Layout: d.Plan.layout(), Rank: d.rank(), Guided: d.Plan.Spec.Refine > 0}
	if basis.Guided && len(leaves) > 1 {
		basis.Inputs = append(basis.Inputs, b.reduce(KindGuide, leaves))
	}
	return leaves, []string{root, b.add(basis, smallWeight)}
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
		s.rows.Kind, s.rows.Inputs = KindRefine, []string{s.estimate}
		product := b.reduce(KindSum, b.each(s.sources, s.rows))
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
	model := b.add(Recipe{Kind: KindModel, Inputs: []string{s.estimate, s.sketch, described}, Rank: d.rank(), Scale: s.rows.Scale}, smallWeight)
	return model, d.run(ctx, "model", b, []string{model})
}

func (d *Driver) origin(s sketched, passes int) origin {
	dataset, o := d.Plan.Dataset, d.Plan.Spec.options()
	from := origin{Columns: dataset.Columns, Origin: modelfile.Origin{
		Format: dataset.Layout.Format, Detected: dataset.Layout.Description, Shuffled: s.shuffled,
		Parameters: modelfile.Parameters{
			SketchSize: o.SketchSize, Center: o.Center, Scale: d.Plan.Spec.Scale, Passes: passes, Projection: string(o.Projection),
			Iterations: o.Iterations, Oversample: o.Oversample, BatchRows: o.BatchRows, Shards: len(s.sources), Seed: o.Seed,
		},
	}}
	for _, source := range dataset.Sources {
		object := source.Object
		if name, spooled := d.Plan.Streams[object.URL]; spooled {
			object.URL, object.ETag = name, ""
		}
		from.Inputs = append(from.Inputs, object)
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
