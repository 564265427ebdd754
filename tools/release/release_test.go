package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/registry"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readTar(t *testing.T, r io.Reader) map[string]entry {
	t.Helper()
	entries := map[string]entry{}
	for archive := tar.NewReader(r); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return entries
		}
		check(t, err)
		data, err := io.ReadAll(archive)
		check(t, err)
		entries[filepath.Clean(header.Name)] = entry{mode: header.Mode, data: data}
	}
}

func TestEachArchitecturePullsItsOwnImage(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", t.TempDir()) // no logins
	t.Setenv("DOCKER_CONFIG", t.TempDir())
	server := httptest.NewServer(registry.New(registry.Logger(log.New(io.Discard, "", 0))))
	defer server.Close()
	tag, err := name.NewTag(server.Listener.Addr().String() + "/bkifd:1")
	check(t, err)

	arches := []string{"amd64", "arm64"}
	for _, arch := range arches {
		check(t, os.WriteFile("worker", []byte(arch), 0o700))
		check(t, run([]string{"image", arch + ".tar", "bkifd:1", arch, "worker"}))
	}
	check(t, run([]string{"push", tag.String(), "amd64.tar", "arm64.tar"}))

	for _, arch := range arches {
		image, err := remote.Image(tag, remote.WithPlatform(v1.Platform{OS: "linux", Architecture: arch}))
		check(t, err)
		config, err := image.ConfigFile()
		check(t, err)
		if config.Config.User != "65532:65532" {
			t.Errorf("the user is %q", config.Config.User)
		}
		files := readTar(t, mutate.Extract(image))
		if program := files["usr/local/bin/worker"]; string(program.data) != arch || program.mode != 0o755 {
			t.Errorf("%s got the program %q with mode %o", arch, program.data, program.mode)
		}
		if mode := files["tmp"].mode; mode != 0o1777 {
			t.Errorf("/tmp has mode %o", mode)
		}
		if !x509.NewCertPool().AppendCertsFromPEM(files["etc/ssl/certs/ca-certificates.crt"].data) {
			t.Error("the image trusts no authority")
		}
	}
}

func TestArchiveAndChecksums(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.WriteFile("LICENSE", []byte("abc"), 0o600))
	check(t, run([]string{"archive", "bkifd-1.tar.gz", "LICENSE"}))
	zipped, err := os.ReadFile("bkifd-1.tar.gz")
	check(t, err)
	plain, err := gzip.NewReader(bytes.NewReader(zipped))
	check(t, err)
	if got := readTar(t, plain)["bkifd-1/LICENSE"]; string(got.data) != "abc" || got.mode != 0o644 {
		t.Errorf("the archive holds %+v", got)
	}

	check(t, run([]string{"checksums", "SUMS", "./LICENSE"}))
	if run([]string{"checksums", "SUMS", "missing"}) == nil {
		t.Error("a missing file got a checksum")
	}
	sums, err := os.ReadFile("SUMS")
	check(t, err)
	if string(sums) != "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad  LICENSE\n" {
		t.Errorf("the checksums are %q", sums)
	}
}
