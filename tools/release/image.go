package main

import (
	"bytes"
	"encoding/pem"
	"fmt"
	"io"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
	"golang.org/x/crypto/x509roots/fallback/bundle"
)

// baseEntries is all that a static program needs around it.
func baseEntries() []entry {
	return []entry{
		{name: "etc/", mode: 0o755},
		{name: "etc/passwd", mode: 0o644, data: []byte("bkifd:x:65532:65532::/tmp:/sbin/nologin\n")},
		{name: "etc/group", mode: 0o644, data: []byte("bkifd:x:65532:\n")},
		{name: "etc/ssl/", mode: 0o755},
		{name: "etc/ssl/certs/", mode: 0o755},
		{name: "etc/ssl/certs/ca-certificates.crt", mode: 0o644, data: authorities()},
		{name: "tmp/", mode: 0o1777},
		{name: "usr/", mode: 0o755},
		{name: "usr/local/", mode: 0o755},
		{name: "usr/local/bin/", mode: 0o755},
	}
}

// authorities returns Mozilla's roots as go.mod pins them. The build machine's
// own might include private ones.
func authorities() (text []byte) {
	for root := range bundle.Roots() {
		if root.Constraint == nil { // PEM cannot say that a root is trusted only in part
			text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Certificate})...)
		}
	}
	return text
}

// writeImage writes an image in the format of `docker save`.
func writeImage(w io.Writer, tagName, arch string, programs []string) error {
	tag, err := name.NewTag(tagName)
	if err != nil {
		return err
	}
	entries, err := readEntries("usr/local/bin", programs)
	if err != nil {
		return err
	}
	var files bytes.Buffer
	if err := writeTar(&files, append(baseEntries(), entries...)); err != nil {
		return err
	}
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(files.Bytes())), nil }
	layer, err := tarball.LayerFromOpener(open, tarball.WithCompressedCaching)
	if err != nil {
		return err
	}
	image, err := mutate.ConfigFile(empty.Image, &v1.ConfigFile{
		OS: "linux", Architecture: arch, RootFS: v1.RootFS{Type: "layers"},
		Config: v1.Config{
			User: "65532:65532",
			Env:  []string{"PATH=/usr/local/bin"},
			Cmd:  []string{"coordinator", "--help"},
			Labels: map[string]string{
				"org.opencontainers.image.title":    "bkifd",
				"org.opencontainers.image.version":  tag.TagStr(),
				"org.opencontainers.image.licenses": "Apache-2.0",
			},
		},
	})
	if err != nil {
		return err
	}
	if image, err = mutate.AppendLayers(image, layer); err != nil {
		return err
	}
	return tarball.Write(tag, image, w)
}

// push uploads an index of the images, with the credentials of `docker login`.
func push(tagName string, files []string) error {
	tag, err := name.NewTag(tagName, name.StrictValidation)
	if err != nil {
		return fmt.Errorf("%w; set IMAGE to REGISTRY/NAME:TAG", err)
	}
	index := mutate.IndexMediaType(empty.Index, types.DockerManifestList)
	for _, file := range files {
		image, err := tarball.ImageFromPath(file, nil)
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		config, err := image.ConfigFile()
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		index = mutate.AppendManifests(index, mutate.IndexAddendum{Add: image, Descriptor: v1.Descriptor{Platform: config.Platform()}})
	}
	return remote.WriteIndex(tag, index, remote.WithAuthFromKeychain(authn.DefaultKeychain))
}
