package job

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/bkifd/bkifd/internal/input"
	"github.com/bkifd/bkifd/internal/result"
	"github.com/bkifd/bkifd/internal/store"
)

// The sections of task results.
const (
	sectionSketch   = "sketch"
	sectionEstimate = "estimate"
	sectionColumns  = "columns"
	sectionProduct  = "product"
	sectionMoments  = "moments"
	sectionOrigin   = "origin"
	sectionModel    = "model"
	sectionUnknown  = "unknown"
	sectionRitz     = "ritz"
)

// Env is what an engine gives a running task.
type Env struct {
	Store store.Store
	// Work is the Graph's.
	Work string
	// Reserve is called before the task's memory grows, with the total that it will
	// need. An error, usually from OutOfMemory, ends the task.
	Reserve func(total int64) error
	// Progress hears of the share of the task that is done, always below 1.
	Progress func(fraction float64)
	// Memo is shared by the tasks of a process that runs several stages.
	Memo *Memo
}

// facts is what a result says of itself, without its sections being read.
type facts struct {
	// Height and Width are the shape of the sketch, the estimate or the product.
	Height int64 `json:"height,omitempty"`
	Width  int64 `json:"width,omitempty"`
	// GuideHeight is the rows of the sketch's guide.
	GuideHeight int64 `json:"guide_height,omitempty"`
	// Exact says that refining an estimate cannot help.
	Exact bool `json:"exact,omitempty"`
	// Values are an estimate's eigenvalues, Energy the trace of C, and Residuals the
	// relative residuals that the pass which made the estimate measured.
	Energy    float64   `json:"energy,omitempty"`
	Values    []float64 `json:"values,omitempty"`
	Residuals []float64 `json:"residuals,omitempty"`
	// Chunks counts the sections of scores.
	Chunks   int       `json:"chunks,omitempty"`
	Spectrum *spectrum `json:"spectrum,omitempty"`
	// Counts are the tallies of the rows behind the result, in a first pass.
	Counts  input.Counts `json:"counts,omitempty"`
	Summary *Summary     `json:"summary,omitempty"`
}

// execution is one attempt at a task.
type execution struct {
	Env
	*Task
	out *result.Writer
	// beside is memory that the task holds beside what it passes to reserve.
	beside, reserved int64
	// addSingle, if a task sets it, takes the dense rows that come as float32.
	addSingle func([]float32) error
	counts    input.Counts
	seen      extent
}

var executors = map[Kind]func(*execution, context.Context) (facts, error){
	KindSketch: (*execution).sketch, KindMerge: (*execution).merge, KindGuide: (*execution).merge,
	KindCensus: (*execution).census, KindShuffle: (*execution).shuffle, KindRegroup: (*execution).regroup,
	KindTally: (*execution).tally, KindMeasure: (*execution).measure, KindPool: (*execution).pool,
	KindBasis: (*execution).basis, KindRefine: (*execution).refine, KindSum: (*execution).sum,
	KindSolve: (*execution).solve, KindModel: (*execution).model,
	KindProject: (*execution).project, KindUnite: (*execution).unite,
	KindStart: (*execution).start, KindProbe: (*execution).probe, KindLanczos: (*execution).lanczos,
}

// Execute runs a task and stores its result, whole or not at all.
func Execute(ctx context.Context, env Env, task *Task) error {
	execute, known := executors[task.Kind]
	if !known || task.Key != task.key() {
		return fmt.Errorf("task %s comes from another release of bkifd; run the same release everywhere", task.Key)
	}
	return writeResult(ctx, env.Store, store.Join(env.Work, task.Key), func(out *result.Writer) (facts, error) {
		x := &execution{Env: env, Task: task, out: out}
		learned, err := execute(x, ctx)
		learned.Counts = x.counts
		return learned, err
	})
}

func writeResult(ctx context.Context, st store.Store, url string, fill func(*result.Writer) (facts, error)) error {
	out, err := result.Create(ctx, st, url)
	if err != nil {
		return err
	}
	defer out.Abort()
	learned, err := fill(out)
	if err != nil {
		return err
	}
	return out.Commit(learned)
}

func (x *execution) reserve(bytes int64) error {
	total := bytes + x.beside
	if total <= x.reserved {
		return nil
	}
	x.reserved = total
	return x.Reserve(total)
}

// stored is an opened result.
type stored struct {
	*result.Result
	facts
}

func openResult(ctx context.Context, st store.Store, work, key string) (s stored, err error) {
	s.Result, err = result.Open(ctx, st, store.Join(work, key), &s.facts)
	return s, err
}

// open opens the task's input at the given position.
func (x *execution) open(ctx context.Context, position int) (stored, error) {
	return x.openKey(ctx, x.Inputs[position])
}

// openKey opens a result. Counts go up the trees that a first pass has.
func (x *execution) openKey(ctx context.Context, key string) (stored, error) {
	opened, err := openResult(ctx, x.Store, x.Work, key)
	if slices.Contains([]Kind{KindMerge, KindGuide, KindBasis, KindPool, KindTally, KindUnite}, x.Kind) {
		addCounts(&x.counts, opened.Counts)
	}
	return opened, err
}

func (x *execution) tally(ctx context.Context) (facts, error) {
	for i := range x.Inputs {
		if _, err := x.open(ctx, i); err != nil {
			return facts{}, err
		}
	}
	return facts{}, nil
}

// load reads a section with decode.
func load[T any](ctx context.Context, from stored, section string, decode func(io.Reader) (T, error)) (value T, err error) {
	err = from.Section(ctx, section, func(r io.Reader) (err error) {
		value, err = decode(r)
		return err
	})
	return value, err
}

func decodeJSON[T any](r io.Reader) (value T, err error) {
	err = json.NewDecoder(r).Decode(&value)
	return value, err
}

func save(out *result.Writer, section string, value io.WriterTo) error {
	return out.Section(section, func(w io.Writer) error {
		_, err := value.WriteTo(w)
		return err
	})
}

func saveJSON(out *result.Writer, section string, value any) error {
	return out.Section(section, func(w io.Writer) error { return json.NewEncoder(w).Encode(value) })
}
