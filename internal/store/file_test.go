//go:build unix

package store_test

import (
	"io"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/bkifd/bkifd/internal/store"
)

func TestFileChangesDuringRead(t *testing.T) {
	f := localFixture(t)
	for name, change := range map[string]func(url string) error{
		"shrunk":   func(url string) error { return os.Truncate(url, 20) },
		"grown":    func(url string) error { return os.Truncate(url, 200) },
		"replaced": func(url string) error { return store.WriteAll(t.Context(), f, url, noise(2, 100)) },
		"removed":  os.Remove,
	} {
		t.Run(name, func(t *testing.T) {
			obj := f.put(t, name, noise(1, 100))
			toEnd, err := f.Open(t.Context(), obj, 0, -1)
			must(t, err)
			closedEarly, err := f.Open(t.Context(), obj, 0, -1)
			must(t, err)
			must(t, change(obj.URL))
			_, err = io.ReadAll(toEnd)
			wantIs(t, err, store.ErrChanged)
			wantIs(t, toEnd.Close(), store.ErrChanged)
			wantIs(t, closedEarly.Close(), store.ErrChanged)
		})
	}
}

func TestCheckWritableLeavesNoFolders(t *testing.T) {
	f := localFixture(t)
	must(t, store.CheckWritable(t.Context(), f, f.url("a/b/model")))
	wantMessage(t, store.CheckWritable(t.Context(), f, f.url("a/"+strings.Repeat("x", 300))), "too long")
	if entries, err := os.ReadDir(f.root); err != nil || len(entries) > 0 {
		t.Errorf("left behind %v, %v", entries, err)
	}
	f.touch(t, "file")
	wantMessage(t, store.CheckWritable(t.Context(), f, f.url("file/model")), "parent folders is a file")
}

func TestPipesAreRefused(t *testing.T) {
	f := localFixture(t)
	must(t, syscall.Mkfifo(f.url("pipe"), 0o600))
	for _, input := range []string{f.url("pipe"), f.url("p*"), f.root} {
		_, err := store.Expand(t.Context(), f, []string{input})
		wantMessage(t, err, f.url("pipe"), "not seekable")
	}
	wantMessage(t, store.CheckWritable(t.Context(), f, f.url("pipe")), "pipe or a device")
}

func TestSymbolicLinksInInputs(t *testing.T) {
	f := localFixture(t)
	f.touch(t, "real/1.csv", "in/2.csv")
	must(t, os.Symlink("../real", f.url("in/linked")))
	must(t, os.Symlink("absent", f.url("in/.#lock")))
	objects, err := store.Expand(t.Context(), f, []string{f.url("in")})
	must(t, err)
	f.wantNames(t, objects, "in/2.csv", "in/linked/1.csv")

	_, err = store.Expand(t.Context(), f, []string{f.url("in"), f.url("real")})
	wantMessage(t, err, "named twice")
	for target, want := range map[string]string{"absent": "broken symbolic link", ".": "links back"} {
		must(t, os.Symlink(target, f.url("in/bad")))
		_, err = store.Expand(t.Context(), f, []string{f.url("in")})
		wantMessage(t, err, f.url("in/bad"), want)
		must(t, os.Remove(f.url("in/bad")))
	}
}

func TestOverwriteKeepsLinkAndMode(t *testing.T) {
	f := localFixture(t)
	f.touch(t, "model")
	must(t, os.Chmod(f.url("model"), 0o600))
	must(t, os.Symlink("model", f.url("latest")))
	f.put(t, "latest", []byte("new"))
	f.wantContent(t, "model", []byte("new"))
	info, err := os.Stat(f.url("model"))
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the mode became %v", info.Mode())
	}
}

func TestLocalFilesIgnoreAWSSettings(t *testing.T) {
	t.Setenv("AWS_PROFILE", "absent")
	f := localFixture(t)
	f.Store = store.New(store.Config{Endpoint: "nonsense", NoSyncUnder: f.root})
	f.touch(t, "file")
	f.wantContent(t, "file", []byte("file"))
}
