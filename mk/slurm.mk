.PHONY: slurm-test

# The first build fetches modules, which cannot be done from within the namespace.
slurm-test: build .tools/versitygw ## Test the slurm engine on a real one-node Slurm (Linux, root)
	scripts/need-packages.sh slurmctld:slurmctld slurmd:slurmd sbatch:slurm-client munged:munge ip:iproute2
	CGO_ENABLED=0 $(GO) test -tags e2e -exec "$(CURDIR)/scripts/with-slurm.sh" -count 1 -timeout 15m -v ./internal/engine/slurm
