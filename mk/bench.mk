BENCH_DATA ?= bench/data
BENCH_RESULTS ?= bench/results
BENCH_WORKLOADS ?= ratings fashion dense
BENCH_TURNS ?= 5

# OpenBLAS takes processors newer than itself for very old ones, which would flatter bkifd.
OPENBLAS_CORETYPE ?= $(shell if grep -qsw avx512f /proc/cpuinfo; then echo SkylakeX; \
  elif grep -qsw avx2 /proc/cpuinfo; then echo Haswell; fi)
# Debian's packages belong to Debian's interpreter.
BENCH_PYTHON = $(addprefix OPENBLAS_CORETYPE=,$(OPENBLAS_CORETYPE)) /usr/bin/python3
BENCH_FILES := ratings.csv fashion.npy dense.npy
BENCH_INPUTS := $(foreach name,$(BENCH_WORKLOADS),$(BENCH_DATA)/$(or $(filter $(name).%,$(BENCH_FILES)),$(name)))

.PHONY: bench bench-packages bench-peers

# One after another even under -j, since each needs the machine to itself.
bench: ## Run all the benchmarks (Debian; root, if packages are missing)
	for part in peers; do $(MAKE) --no-print-directory bench-$$part || exit; done

bench-peers: build bench-packages $(BENCH_INPUTS) ## Time bkifd and its peers on BENCH_WORKLOADS, BENCH_TURNS times
	$(BENCH_PYTHON) bench/compare.py --turns $(BENCH_TURNS) --results $(BENCH_RESULTS) $(BENCH_INPUTS)

bench-packages:
	bench/packages.sh

$(addprefix $(BENCH_DATA)/,$(BENCH_FILES)): | bench-packages
	$(BENCH_PYTHON) bench/workload.py $@
