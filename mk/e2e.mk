CLUSTER := e2e/cluster/cluster.sh
KUBERNETES := $(addprefix .tools/,kube-apiserver kube-controller-manager kube-scheduler kube-proxy kubelet kubectl)
E2E_ARCH = $(shell $(GO) env GOARCH)
# E2E_RUN picks tests, as for go test -run.
E2E_RUN ?= .

.PHONY: e2e e2e-up e2e-test e2e-enter e2e-down e2e-tools e2e-build e2e-run

e2e: e2e-tools e2e-build ## Test the image and the chart on a real one-node Kubernetes (Debian, root)
	$(CLUSTER) with $(MAKE) --no-print-directory e2e-run

e2e-up: e2e-tools ## Start that Kubernetes and leave it running
	$(CLUSTER) up

e2e-test: e2e-build ## Run the tests on it; E2E_RUN=PATTERN picks some
	$(MAKE) --no-print-directory e2e-run

e2e-enter: ## Open a shell in it, with kubectl
	$(CLUSTER) enter bash

e2e-down: ## Stop and remove it
	$(CLUSTER) down

e2e-tools: $(KUBERNETES) .tools/coredns .tools/pause .tools/versitygw
	e2e/cluster/packages.sh

e2e-build: build .tools/helm
	$(MAKE) --no-print-directory image ARCHES=$(E2E_ARCH) IMAGE=localhost/bkifd:e2e
	CGO_ENABLED=0 $(GO) test -tags e2e -c -o bin/e2e.test ./e2e

e2e-run:
	$(CLUSTER) add bin/coordinator bin/e2e.test .tools/helm deploy
	$(CLUSTER) enter ctr -n k8s.io images import - <dist/bkifd-image-$(E2E_ARCH).tar
	$(CLUSTER) enter e2e.test -test.v -test.timeout 25m -test.parallel 4 -test.run '$(E2E_RUN)'

# One build makes all six, in about 15 minutes. Helm checks the version that they report.
$(KUBERNETES) &: tools/kubernetes/go.mod tools/kubernetes/go.sum
	cd tools/kubernetes && CGO_ENABLED=0 $(GO) build -o ../../.tools/ \
	  -ldflags "-s -w -X k8s.io/component-base/version.gitVersion=$$($(GO) list -m -f '{{.Version}}' k8s.io/kubernetes)" tool
	@touch $(KUBERNETES)

.tools/pause: e2e/cluster/pause/main.go
	CGO_ENABLED=0 $(GO) build -tags e2e -o $@ ./e2e/cluster/pause

.tools/coredns: tools/coredns/main.go
