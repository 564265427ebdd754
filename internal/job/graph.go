package job

import (
	"context"
	"slices"

	"github.com/bkifd/bkifd/internal/result"
	"github.com/bkifd/bkifd/internal/shuffle"
)

const (
	// maxProducers is the most results that one task gathers records from. More
	// take a further round, so that reads grow with the shards and not with their square.
	maxProducers = 256
	// shardsPerCensus is how many shards' worth of row IDs one census task checks.
	shardsPerCensus = 16
	// smallWeight stands in for the input of a task that reads no rows.
	smallWeight = 1 << 20
)

// Engine decides where and when tasks run.
type Engine interface {
	// Run calls Execute for every task of g, each after those of g that it needs.
	// It returns once all have succeeded, or one has failed for good; it then
	// returns that task's error, or a Failure of the same class. It reports each
	// task's progress, from any goroutine, and a fraction of 1 once it is stored.
	Run(ctx context.Context, g *Graph, report func(task *Task, fraction float64)) error
}

// Graph is one stage of a job.
type Graph struct {
	// Stage names it for people.
	Stage string
	// Work is the folder or prefix that holds results, each under its task's key.
	Work string
	// Tasks lists every task after those that it needs. A needed result whose task
	// is not listed exists already.
	Tasks []*Task
	// Keep holds the keys of the results that later stages read. The job has no use
	// for another task's result once the listed tasks that need it are done.
	Keep []string
	// Memory is the most bytes that a task may take, or 0 for no limit.
	Memory int64

	parsed int64 // see Plan.guessParsed
}

// builder collects the tasks of a stage.
type builder struct {
	plan  *Plan
	tasks []*Task
	seen  map[string]bool
	// again says that a later stage may read the rows in the same batches.
	again bool
}

// add returns the key of the recipe's result. Equal recipes share one task.
func (b *builder) add(recipe Recipe, weight int64) string {
	task := &Task{Key: recipe.key(), Recipe: recipe, Weight: max(weight, 1)}
	task.Memory = b.plan.guessMemory(recipe.Kind, weight)
	if recipe.Sketching != nil && recipe.Layout.Sparse() {
		task.Rows, task.Again = hashJSON(recipe.Shard, recipe.Slice, recipe.Layout, recipe.Duplicates, recipe.Scale, recipe.Sketching), b.again
	}
	if b.seen == nil {
		b.seen = map[string]bool{}
	}
	if !b.seen[task.Key] {
		b.seen[task.Key] = true
		b.tasks = append(b.tasks, task)
	}
	return task.Key
}

// unfold takes back the task just added, if it is root and of the given kind, and returns
// its inputs. Nothing else can run at the top of a tree, so the next task may as well do its work.
func (b *builder) unfold(kind Kind, root string) []string {
	last := b.tasks[len(b.tasks)-1]
	if last.Kind != kind || last.Key != root {
		return []string{root}
	}
	b.tasks = b.tasks[:len(b.tasks)-1]
	return last.Inputs
}

// each adds one task for each source, and returns their keys.
func (b *builder) each(sources []source, purpose Recipe) []string {
	keys := make([]string, len(sources))
	for i, s := range sources {
		purpose.Shard, purpose.Slice, purpose.Layout = s.recipe.Shard, s.recipe.Slice, s.recipe.Layout
		keys[i] = b.add(purpose, s.weight)
	}
	return keys
}

// exchange cuts the producers' records into about n slices, each with all records
// of its keys. It adds regrouping tasks where one round is not enough.
func (b *builder) exchange(producers []string, round, n int) []*Slice {
	var cut []*Slice
	if len(producers) <= maxProducers && n <= result.Buckets {
		for _, buckets := range shuffle.Split(n) {
			cut = append(cut, &Slice{Producers: producers, Range: buckets, Round: round})
		}
		return cut
	}
	groups := ceilDiv(len(producers), maxProducers)
	ranges := shuffle.Split(ceilDiv(n, groups))
	for _, buckets := range ranges {
		var regrouped []string
		for group := range slices.Chunk(producers, ceilDiv(len(producers), groups)) {
			regrouped = append(regrouped,
				b.add(Recipe{Kind: KindRegroup, Slice: &Slice{Producers: group, Range: buckets, Round: round}}, smallWeight))
		}
		cut = append(cut, b.exchange(regrouped, round+1, ceilDiv(n, len(ranges)))...)
	}
	return cut
}

// gather returns the sources that read whole rows from the results of shuffle
// tasks, and the keys of the results that those sources need.
func (b *builder) gather(shuffled []string) (sources []source, producers []string) {
	cut, layout := b.exchange(shuffled, 0, b.plan.Shards), b.plan.layout()
	for i, slice := range cut {
		sources = append(sources, source{recipe: Recipe{Slice: slice, Layout: layout}, weight: b.plan.Dataset.Weight() / int64(len(cut))})
		if i == 0 || slice.Producers[0] != cut[i-1].Producers[0] {
			producers = append(producers, slice.Producers...)
		}
	}
	return sources, producers
}

// census adds the tasks that prove that no row ID occurs twice among the
// shards of a first pass, and returns their keys.
func (b *builder) census(leaves []string) (keys []string) {
	for _, slice := range b.exchange(leaves, 0, ceilDiv(len(leaves), shardsPerCensus)) {
		keys = append(keys, b.add(Recipe{Kind: KindCensus, Slice: slice}, smallWeight))
	}
	return keys
}

// pending returns the tasks that must run for the goals to exist.
func pending(tasks []*Task, goals []string, exists map[string]bool) []*Task {
	wanted := make(map[string]bool, len(tasks))
	for _, goal := range goals {
		wanted[goal] = true
	}
	var needed []*Task
	for _, task := range slices.Backward(tasks) {
		if wanted[task.Key] && !exists[task.Key] {
			needed = append(needed, task)
			for _, key := range task.Needs() {
				wanted[key] = true
			}
		}
	}
	slices.Reverse(needed)
	return needed
}
