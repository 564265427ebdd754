GO ?= go
GENERATOR := internal/linalg/_gen
LINTER := "$(CURDIR)/.tools/golangci-lint"

.PHONY: build test lint generate check-generated demo clean help

build: ## Build the commands into bin/
	CGO_ENABLED=0 $(GO) build -o bin/ ./cmd/...

test: .tools/versitygw ## Run all tests, with a real S3 server on loopback
	$(GO) test ./...

lint: .tools/golangci-lint ## Run go vet, for amd64 and arm64, and golangci-lint
	GOARCH=amd64 $(GO) vet ./...
	GOARCH=arm64 $(GO) vet ./...
	$(LINTER) run ./...
	cd $(GENERATOR) && $(GO) vet ./... && $(LINTER) run --config "$(CURDIR)/.golangci.yml" ./...

generate: ## Regenerate the assembly kernels
	cd $(GENERATOR) && $(GO) run .

# Compares with a copy and not with git, so it also works on uncommitted changes.
check-generated: ## Fail if regenerating changes the kernels
	@before=$$(mktemp -d) && trap 'rm -rf "$$before"' EXIT && \
	cp -R internal/linalg "$$before" && \
	$(MAKE) --no-print-directory generate && \
	{ diff -rq "$$before/linalg" internal/linalg || \
	  { echo "The generated files were stale and have been rewritten; commit them." >&2; exit 1; }; }

demo: build ## Generate a ratings file and fit a model to it, in demo/
	mkdir -p demo
	$(GO) run ./bench/generate --out demo/ratings.csv
	bin/coordinator run demo/ratings.csv --rank 20 --out demo/model.npz

clean: ## Remove bin/, demo/ and the built tools
	rm -rf bin demo .tools

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-17s %s\n", $$1, $$2 }' Makefile

# Each tool is a module of its own, which keeps its dependencies out of ours.
.tools/%: tools/%/go.mod tools/%/go.sum
	cd tools/$* && CGO_ENABLED=0 $(GO) build -o ../../$@ tool
	@touch $@
