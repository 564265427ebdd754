package cli

import (
	"context"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/bkifd/bkifd/internal/engine/local"
	"github.com/bkifd/bkifd/internal/job"
	"github.com/bkifd/bkifd/internal/machine"
	"github.com/bkifd/bkifd/internal/store"
)

const engineLocal = "local"

// engineOptions say where tasks run.
type engineOptions struct {
	name string
}

func addEngineFlags(command *cobra.Command) *engineOptions {
	var o engineOptions
	command.Flags().StringVar(&o.name, "engine", engineLocal, "where tasks run: local")
	offerChoices(command, "engine", engineLocal)
	return &o
}

// remote reports whether tasks run on other machines.
func (o *engineOptions) remote() bool { return o.name != engineLocal }

// open returns the chosen engine.
func (o *engineOptions) open(_ context.Context, st store.Store, _ store.Config, memory int64, discard bool, _ func(string)) (job.Engine, error) {
	if o.remote() {
		return nil, usageError(fmt.Errorf("--engine is %q; choose local", o.name))
	}
	return &local.Engine{Store: st, Workers: runtime.GOMAXPROCS(0), Memory: machine.Confine(memory), Discard: discard}, nil
}
