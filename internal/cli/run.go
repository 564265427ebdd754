package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bkifd/bkifd/internal/engine/local"
	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/machine"
	"github.com/bkifd/bkifd/internal/store"
)

// cleanupTime limits the removal of a job's intermediate results.
const cleanupTime = time.Minute

type runOptions struct {
	spec   *job.Spec
	store  *store.Config
	output *outputOptions
	engine string
	work   string
}

func runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run INPUT... --out MODEL.npz",
		Short: "Compute a model and wait for it",
		Long: `Compute the principal components of the matrix whose rows are in INPUT, and write them
to one .npz file. An INPUT is a file, a folder or a glob, local or under s3://, or -
for standard input.`,
		Example: `  # PCA of MovieLens ratings
  coordinator run ratings.csv --rank 50 --out model.npz

  # From S3 to S3, with the result as JSON
  coordinator run 's3://bucket/ratings/*.csv' --out s3://bucket/model.npz --json

  # A truncated SVD in a single pass, within 2 GiB
  coordinator run train.libsvm --center=false --refine 0 --memory 2GiB --out svd.npz`,
	}
	o := runOptions{spec: addJobFlags(command), output: addOutputFlags(command)}
	command.Flags().StringVar(&o.engine, "engine", "local", "where tasks run: local")
	command.Flags().StringVar(&o.work, "work", "", "`folder` or S3 prefix for intermediate results (default the temporary folder)")
	o.store = addStoreFlags(command)
	offerChoices(command, "engine", "local")
	command.RunE = func(command *cobra.Command, inputs []string) error {
		if err := completeSpec(command, o.spec, inputs); err != nil {
			return err
		}
		if o.engine != "local" {
			return usageError(fmt.Errorf("--engine is %q; choose local", o.engine))
		}
		return o.run(command)
	}
	return command
}

func (o *runOptions) run(command *cobra.Command) (err error) {
	ctx, started := command.Context(), time.Now()
	o.spec.Memory = machine.Confine(o.spec.Memory)

	work, err := o.workFolder()
	if err != nil {
		return err
	}
	if !store.IsS3(work) {
		o.store.NoSyncUnder = work
	}
	st := store.New(*o.store)
	screen := o.output.newScreen(command)
	defer func() {
		cleanup, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanupTime)
		defer cancel()
		if failed := st.RemoveAll(cleanup, work); failed != nil && !errors.Is(err, store.ErrUnavailable) {
			screen.warn(fmt.Sprintf("intermediate results may be left in %s: %v", work, failed))
		}
	}()
	defer screen.close()

	copies, err := spool(ctx, st, work, command.InOrStdin(), o.spec.Inputs)
	defer func() { err = copies.rename(err) }()
	if err != nil {
		return err
	}
	plan, err := job.NewPlan(ctx, st, *o.spec)
	if err != nil {
		return err
	}
	plan.Streams = copies
	for i, notice := range plan.Dataset.Notices {
		plan.Dataset.Notices[i] = copies.replace(notice)
	}
	screen.plan(plan)
	driver := job.Driver{
		Plan: plan, Store: st, Work: work, Progress: screen.progress,
		Engine: &local.Engine{Store: st, Workers: runtime.GOMAXPROCS(0), Memory: o.spec.Memory, Discard: true},
	}
	outcome, err := driver.Compute(ctx)
	if err != nil {
		return err
	}
	if err := outcome.Publish(ctx, nil); err != nil {
		return err
	}
	outcome.Summary.Seconds = time.Since(started).Seconds()
	return screen.summary(outcome.Summary)
}

// workFolder returns a folder that is this run's alone.
func (o *runOptions) workFolder() (string, error) {
	if o.work != "" {
		return store.Join(o.work, "bkifd-"+strings.ToLower(rand.Text())), nil
	}
	folder, err := os.MkdirTemp("", "bkifd-") // private, since it holds the user's data
	if err != nil {
		return "", fmt.Errorf("%w; name another place for intermediate results with --work", err)
	}
	return folder, nil
}
