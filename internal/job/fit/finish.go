package fit

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/model"
	"github.com/bkifd/bkifd/internal/store"
	"github.com/bkifd/bkifd/internal/task"
)

// finish builds the model, and says what the user should know of it.
func (f *fit) finish(ctx context.Context, s *solver) (*job.Outcome, error) {
	passes := s.passes
	if s.sketching && f.spec.Refine != nil && f.spec.Tolerance == 0 {
		passes = min(passes, *f.spec.Refine) // the others only made the sketch and its bound
	}
	if share := floats.Sum(s.now.Values[:s.now.Rank]) / f.size.Energy; share < f.spec.Variance-1e-12 && !s.now.Exact {
		return nil, fmt.Errorf("the sketch is too small for --variance %g: its %d components explain %.1f%%; raise --sketch-size from %d",
			f.spec.Variance, s.now.Rank, 100*share, f.spec.Sketching().SketchSize)
	}
	described, err := f.Put(ctx, sectionOrigin, f.describe(passes))
	if err != nil {
		return nil, err
	}
	f.Release(slices.Concat(s.known.results(), f.reading.Leaves)...)
	build := buildModel{
		layout: layout{Width: f.size.Width}, Columns: f.columns, Origin: described, Steps: f.reading.Shards[0].Steps,
		Size: f.size, Standing: s.now, Sketch: s.sketch, Components: s.components,
	}
	if f.previous != nil {
		build.Matched = f.previous.matched
	}
	var arrays []byBlock
	if f.size.Width.Wide() {
		build.Polished = f.each(f.size.Width, pieceComponents, func(block int) task.Recipe { return polish{build.layout, block, s.components, s.now.Rank} })
		arrays = []byBlock{s.sketch, build.Polished}
	}
	f.Keep(s.sketch.results()...)
	head := f.Add(build)
	if err := f.Run(ctx, job.Stage{Name: "model", Share: 1}, append(basis{v: arrays}.results(), head)...); err != nil {
		return nil, err
	}
	facts, err := job.Facts[built](ctx, f.Driver, head)
	if err != nil {
		return nil, err
	}
	outcome := &job.Outcome{Summary: facts.Summary, Store: f.Store}
	for _, url := range f.spec.Outputs() {
		outcome.Outputs = append(outcome.Outputs, job.Output{URL: url, Write: func(ctx context.Context, w io.Writer) error {
			return f.assemble(ctx, w, head, facts.Gaps, arrays)
		}})
	}
	return outcome, f.remark(facts.Summary, s)
}

// assemble writes the model file. The store itself copies the pieces of a wide one, where it can.
func (f *fit) assemble(ctx context.Context, w io.Writer, head task.Ref, gaps [2]int64, arrays []byBlock) error {
	file, err := f.Folder().Open(ctx, head)
	if err != nil {
		return err
	}
	if arrays == nil {
		return file.Section(ctx, sectionModel, func(r io.Reader) error {
			_, err := io.CopyBuffer(struct{ io.Writer }{w}, r, make([]byte, 256<<10))
			return err
		})
	}
	object, offset, length := file.Locate(sectionModel)
	done := int64(0)
	for i, pieces := range arrays {
		err = cmp.Or(err, store.Append(ctx, f.Store, w, object, offset+done, gaps[i]-done))
		for block := 0; block < len(pieces) && err == nil; block++ {
			var holder *task.Result
			if holder, err = f.Folder().Open(ctx, pieces[block].Result); err == nil {
				from, start, size := holder.Locate(pieceSection(pieces[block].Name, block))
				err = store.Append(ctx, f.Store, w, from, start, size)
			}
		}
		done = gaps[i]
	}
	if err != nil {
		return err
	}
	return store.Append(ctx, f.Store, w, object, offset+done, length-done)
}

// remark adds what only the driver knows to a summary.
func (f *fit) remark(summary *job.Summary, s *solver) error {
	remarks, err := f.Plan.Review(f.reading)
	summary.Model, summary.Notices = f.spec.Out, remarks.Notices
	summary.Notices = append(summary.Notices, f.notices...)
	summary.Warnings = append(summary.Warnings, remarks.Warnings...)
	summary.ShardsReused = max(f.reading.Parsed-f.Ran[f.parser], 0)
	if f.spec.Cache != "" {
		summary.Note("the cache held %d of %d shards, which were not parsed again", summary.ShardsReused, f.reading.Parsed)
	}
	if p := f.previous; p != nil {
		how := "aligned to"
		if p.started {
			how = "started from"
		}
		summary.Note("%s %s, which has %s of the %s columns", how, f.spec.Previous, humanize.Comma(int64(p.Shared)), humanize.Comma(int64(f.size.Width)))
	}
	summary.Residual = floats.Max(append(s.now.Residuals, 0))
	if doubtful := above(s.now.Errors, f.spec.Accuracy); f.spec.Converges() && doubtful != "" {
		summary.Warn("after %s the variances of %s may be off by more than --accuracy, by up to about %.2g%%; raise --max-passes",
			english.Plural(s.passes, "pass", "passes"), doubtful, 100*floats.Max(s.now.Errors))
	}
	if s.lacksCopies {
		summary.Warn("many variances are about equal, and some more of them may have been missed; leave out --refine, or raise --max-passes")
	}
	if doubtful := above(s.now.Residuals, f.spec.Tolerance); f.spec.Tolerance > 0 && doubtful != "" {
		summary.Warn("after %s the residuals of %s are above --tolerance, by up to %.2g; raise --max-passes",
			english.Plural(s.passes, "pass", "passes"), doubtful, summary.Residual)
	}
	return err
}

// above names the components whose values exceed a limit, as in "components 3, 47 to 50". It returns "" if none does.
func above(values []float64, limit float64) string {
	var runs []string
	for end := 0; end < len(values); end++ {
		first := end
		for end < len(values) && values[end] > limit {
			end++
		}
		if end == first+1 {
			runs = append(runs, fmt.Sprint(end))
		} else if end > first {
			runs = append(runs, fmt.Sprint(first+1, " to ", end))
		}
	}
	if len(runs) == 0 {
		return ""
	}
	if len(runs) == 1 && !strings.Contains(runs[0], "to") {
		return "component " + runs[0]
	}
	return "components " + strings.Join(runs, ", ")
}

// describe returns the model's origin.
func (f *fit) describe(passes int) origin {
	dataset, o := f.Plan.Dataset, f.spec.Sketching()
	from := origin{Table: input.Dataset{Columns: dataset.Columns, Suspects: dataset.Suspects}, Origin: model.Origin{
		Format: dataset.Layout.Format, Detected: dataset.Layout.Description, Shuffled: f.reading.Shuffled, InputFlags: f.spec.InputFlags(),
		Night: f.Plan.Night,
		Parameters: model.Parameters{
			SketchSize: o.SketchSize, Center: o.Center, Scale: f.spec.Scale, Passes: passes, Projection: o.Projection, Accuracy: f.aim().Accuracy,
			Iterations: o.Iterations, Oversample: o.Oversample, BatchRows: o.BatchRows, Shards: len(f.reading.Shards), Seed: o.Seed,
		},
	}}
	if f.previous != nil {
		from.Previous = &f.previous.object
	}
	for _, source := range dataset.Sources {
		object := source.Object
		if name, spooled := f.Plan.Streams[object.URL]; spooled {
			object.URL, object.ETag = name, ""
		}
		from.Inputs = append(from.Inputs, object)
	}
	return from
}
