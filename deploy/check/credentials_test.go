package check

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"
	rbac "k8s.io/api/rbac/v1"
)

// mounted returns the files that a pod gets from the release's Secrets.
func mounted(t *testing.T, r release, pod core.PodTemplateSpec) map[string][]byte {
	t.Helper()
	files := map[string][]byte{}
	for _, volume := range pod.Spec.Volumes {
		if volume.Projected == nil {
			continue
		}
		for _, source := range volume.Projected.Sources {
			for _, item := range source.Secret.Items {
				files[item.Path] = named[*core.Secret](t, r, source.Secret.Name).Data[item.Key]
			}
		}
	}
	return files
}

func TestGeneratedCredentialsWork(t *testing.T) {
	r := render(t, defaults)
	pods := r.pods(t)
	certifies := func(pod, name string) bool {
		files := mounted(t, r, pods[pod])
		pair := must(tls.X509KeyPair(files["tls.crt"], files["tls.key"]))(t)
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(mounted(t, r, pods["pca-test"])["ca.crt"])
		_, err := pair.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: name})
		return err == nil
	}
	expected := variable(pods["pca-worker"], "BKIFD_TLS_SERVER_NAME")
	equal(t, "workers trust the coordinator", certifies("pca-coordinator", expected), true)
	equal(t, "other namespaces trust the coordinator", certifies("pca-coordinator", "pca-coordinator.science.svc"), true)
	equal(t, "Prometheus trusts a worker", certifies("pca-worker", "pca-worker"), true)
	equal(t, "a worker can pose as the coordinator", certifies("pca-worker", expected), false)

	files := mounted(t, r, pods["pca-worker"])
	equal(t, "bytes in the gossip key", len(must(base64.StdEncoding.DecodeString(string(files["gossip-key"])))(t)), 32)
	equal(t, "bytes in the token", len(files["token"]), 48)
	equal(t, "a client's files", len(mounted(t, r, pods["pca-test"])), 2)
	equal(t, "a task's files", len(mounted(t, r, pods["pca-task"])), 0)
}

func TestChecksumFollowsTheCredentials(t *testing.T) {
	checksum := func(r release, pod string) string { return r.pods(t)[pod].Annotations["checksum/config"] }
	first, second := render(t, defaults), render(t, defaults)
	equal(t, "within a release", checksum(first, "pca-worker"), checksum(first, "pca-coordinator"))
	if checksum(first, "pca-worker") == checksum(second, "pca-worker") {
		t.Error("new credentials would not restart the pods")
	}
	first, second = render(t, everything), render(t, everything)
	equal(t, "with existing Secrets", checksum(first, "pca-worker"), checksum(second, "pca-worker"))
	equal(t, "Secrets made besides the existing ones", len(all[*core.Secret](first)), 0)
}

func TestOnlyTheRunnerHasRights(t *testing.T) {
	r := render(t, everything)
	var rights []string
	for _, binding := range all[*rbac.RoleBinding](r) {
		for _, subject := range binding.Subjects {
			for _, rule := range named[*rbac.Role](t, r, binding.RoleRef.Name).Rules {
				rights = append(rights, fmt.Sprint(subject.Name, rule.Resources, rule.Verbs))
			}
		}
	}
	equal(t, "rights", strings.Join(rights, "; "), "pca-runner[jobs] [create get list watch delete]; pca-runner[pods] [get list watch]")
	equal(t, "the runner's account", r.pods(t)["pca-jobs"].Spec.ServiceAccountName, "pca-runner")
}
