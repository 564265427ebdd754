package job

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/shuffle"
	"github.com/bkifd/bkifd/internal/store"
	"github.com/bkifd/bkifd/pkg/bkifd"
)

// taskVersion goes into every key. Raise it when a task's result changes its
// meaning, so that results of the old kind are not reused.
const taskVersion = 2

// Kind is what a task does.
type Kind string

// The kinds of task.
const (
	KindSketch  Kind = "sketch"  // rows → a sketch
	KindCensus  Kind = "census"  // row IDs → proof that none occurs twice
	KindShuffle Kind = "shuffle" // rows → records in buckets by row ID
	KindRegroup Kind = "regroup" // records → the same, in finer buckets
	KindTally   Kind = "tally"   // results → the sum of their counts
	KindMeasure Kind = "measure" // rows → each column's moments
	KindPool    Kind = "pool"    // moments → moments
	KindMerge   Kind = "merge"   // sketches → a sketch
	KindGuide   Kind = "guide"   // sketches → a sketch with a guide for refinement
	KindBasis   Kind = "basis"   // the last sketches → their merge, and an estimate of the components
	KindRefine  Kind = "refine"  // rows and an estimate → a product
	KindSum     Kind = "sum"     // products → a product
	KindSolve   Kind = "solve"   // an estimate and its product → a better estimate
	KindModel   Kind = "model"   // the final sketch and estimate → the model file
	KindProject Kind = "project" // rows and a model → scores
	KindUnite   Kind = "unite"   // results → their unknown columns, and the sum of their counts
	KindStart   Kind = "start"   // a model → the first vectors to verify it with
	KindProbe   Kind = "probe"   // rows, a model and vectors → a product
	KindLanczos Kind = "lanczos" // vectors and their product → the error so far, and the next vectors

	// The driver itself stores these, and notes named after a class of Failure.
	kindOrigin Kind = "origin" // what the model records about the job
	kindLabels Kind = "labels" // the columns of a table that a model is applied to
)

// Task is a unit of work. It survives JSON, and is not changed once it has a key.
type Task struct {
	// Key names the result. It is the kind and a hash of the Recipe.
	Key string `json:"key"`
	Recipe
	// Memory is a guess at the bytes that the task needs, for placing it. The task
	// asks for what it really needs through Env.Reserve.
	Memory int64 `json:"memory"`
	// Weight is about how much input the task reads, for showing progress.
	Weight int64 `json:"weight"`
	// Rows, if not empty, is the same for tasks that read the same rows in the same batches.
	// Again says that a later stage may have such a task, which is faster in the same process.
	Rows  string `json:"rows,omitempty"`
	Again bool   `json:"again,omitempty"`
}

// Recipe is all that a task's result depends on.
type Recipe struct {
	Kind Kind `json:"kind"`
	// Inputs are the keys of the results that the task reads whole.
	Inputs []string `json:"inputs,omitempty"`
	// A task's rows or records come from Shard or from Slice.
	Shard  *input.Shard  `json:"shard,omitempty"`
	Slice  *Slice        `json:"slice,omitempty"`
	Layout *input.Layout `json:"layout,omitempty"`
	// First marks a job's first pass over whole rows, which counts what it finds and
	// lists the rows' IDs for a census.
	First bool `json:"first,omitempty"`
	// Duplicates is the Spec's.
	Duplicates string `json:"duplicates,omitempty"`
	Scale      *Scale `json:"scale,omitempty"`

	Sketching *bkifd.Options `json:"sketching,omitempty"`
	Rank      *Rank          `json:"rank,omitempty"`
	// Guided asks for an estimate to refine, and not for one to publish.
	Guided bool `json:"guided,omitempty"`
	// Model is the model to apply, pinned by its ETag.
	Model   *store.Object `json:"model,omitempty"`
	Scoring *Scoring      `json:"scoring,omitempty"`
	// Content is the hash of a result that the driver stores.
	Content string `json:"content,omitempty"`
}

// Slice is a range of buckets in the results of one round of a shuffle.
type Slice struct {
	Producers []string      `json:"producers"`
	Range     shuffle.Range `json:"range"`
	Round     int           `json:"round"`
}

// Scale asks for columns of unit variance.
type Scale struct {
	// Moments is the key of the whole input's.
	Moments string `json:"moments"`
	Centred bool   `json:"centred"`
}

// Rank is the number of components wanted.
type Rank struct {
	Count int `json:"count"`
	// OrFewer accepts as many as a smaller matrix has.
	OrFewer bool `json:"or_fewer"`
	// Share, if not 0, asks for the fewest, up to Count, that explain so much of the variance.
	Share float64 `json:"share,omitempty"`
}

// Needs returns the keys of all results that the task reads.
func (r *Recipe) Needs() []string {
	if r.Slice != nil && r.Scale == nil && len(r.Inputs) == 0 {
		return r.Slice.Producers // without a copy, since many tasks share it
	}
	needs := slices.Clip(r.Inputs)
	if r.Scale != nil {
		needs = append(needs, r.Scale.Moments)
	}
	if r.Slice != nil {
		needs = append(needs, r.Slice.Producers...)
	}
	return needs
}

func (r *Recipe) key() string {
	return fmt.Sprintf("%s-%s", r.Kind, hashJSON(taskVersion, r))
}

func hashJSON(values ...any) string {
	hash := sha256.New()
	if err := json.NewEncoder(hash).Encode(values); err != nil {
		panic(err) // only this package's plain structs come here
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}
