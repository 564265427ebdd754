package cli

import (
	"errors"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/bkifd/bkifd/internal/cluster/coordinator"
	"github.com/bkifd/bkifd/internal/store"
)

func serveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "serve --state URL --allow PREFIX...",
		Short: "Run the coordinator of a standing cluster",
		Long: `Take submitted jobs and lease their tasks to workers. All durable state is under --state.
A second coordinator on the same state stands by, and takes over if the first is lost.`,
		Example: `  # On loopback, where no credentials are needed
  coordinator serve --state /srv/bkifd --allow /data

  # On a network
  coordinator serve --state s3://bucket/state --allow s3://bucket/data --listen :7600 --gossip 0.0.0.0:7601 \
    --token-file token --gossip-key-file key --tls-cert tls.crt --tls-key tls.key`,
	}
	var c coordinator.Config
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&c.State, "state", "", "`folder` or S3 prefix for jobs and intermediate results, shared with the workers")
	flags.StringSliceVar(&c.Allow, "allow", nil, "a folder or S3 `prefix` under which jobs may read and write; may be repeated")
	flags.StringVar(&c.Listen, "listen", defaultListen, "`HOST:PORT` for gRPC")
	flags.StringVar(&c.Advertise, "advertise", "", "`HOST:PORT` at which workers reach --listen")
	flags.StringVar(&c.HTTP, "http", defaultHTTP, "`HOST:PORT` for the status page, metrics and probes; empty for none")
	flags.DurationVar(&c.Lease, "lease", 10*time.Second, "how long a coordinator may be silent before another takes over")
	flags.DurationVar(&c.Silence, "worker-timeout", 15*time.Second, "how long a worker may be silent before its tasks go to others")
	flags.DurationVar(&c.Retention, "retention", 7*24*time.Hour, "how long ended jobs stay listed")
	flags.IntVar(&c.MaxJobs, "max-jobs", 1000, "most jobs that may be unfinished at once")
	security := addSecurityFlags(command)
	flags.BoolVar(&security.settings.Mutual, "mutual-tls", false, "require client certificates signed by --tls-ca")
	security.addGossipFlags(command, &c.Gossip, defaultGossip)
	stores, logs := addStoreFlags(command), addLogFlags(command)

	command.RunE = func(command *cobra.Command, more []string) (err error) {
		if len(c.Allow) > 0 {
			c.Allow = append(c.Allow, more...) // as in --allow A B
		}
		switch {
		case c.State == "":
			return usageError(errors.New("there is no --state; name a folder or an S3 prefix for the jobs"))
		case len(c.Allow) == 0:
			return usageError(errors.New("there is no --allow; name the folders or S3 prefixes that jobs may read and write"))
		case min(c.Lease, c.Silence, c.Retention) < time.Second || c.MaxJobs < 1:
			return usageError(errors.New("--lease, --worker-timeout and --retention must be at least 1s, and --max-jobs at least 1"))
		}
		if c.Log, err = logs.logger(command); err != nil {
			return err
		}
		if c.Security, err = security.load(); err != nil {
			return err
		}
		if err := makeAbsolute(c.Allow, &c.State); err != nil {
			return err
		}
		c.Store = *stores
		slog.SetDefault(c.Log)
		return coordinator.Serve(command.Context(), c)
	}
	return command
}

// makeAbsolute rewrites paths so that other processes find the same files.
func makeAbsolute(list []string, others ...*string) (err error) {
	for i := range list {
		others = append(others, &list[i])
	}
	for _, path := range others {
		if *path == "" || *path == "-" {
			continue
		}
		if *path, err = store.Absolute(*path); err != nil {
			return err
		}
	}
	return nil
}
