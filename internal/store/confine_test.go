package store_test

import (
	"context"
	"os"
	"sync"
	"testing"

	"github.com/bkifd/bkifd/internal/store"
)

// confine fills f, and returns a view of it that allows data but not data/state.
func confine(t *testing.T, f fixture) fixture {
	f.touch(t, "data/a", "data/sub/b", "data/state/secret", "data/state2/c", "data2/secret")
	var err error
	f.Store, err = store.Confine(f.Store, []string{f.url("data/")}, []string{f.url("data/state")})
	must(t, err)
	return f
}

// attempts returns the outcome of each way to read or write url.
func attempts(ctx context.Context, s store.Store, url string) []error {
	_, stat := s.Stat(ctx, url)
	_, list := s.List(ctx, url)
	_, read := store.ReadAll(ctx, s, store.Object{URL: url})
	_, pinned := store.ReadAll(ctx, s, store.Object{URL: url, ETag: "x", Size: 1})
	_, expand := store.Expand(ctx, s, []string{url})
	_, glob := store.Expand(ctx, s, []string{url + "/*"})
	return []error{stat, list, read, pinned, expand, glob, store.CheckWritable(ctx, s, url), store.WriteAll(ctx, s, url, nil)}
}

func wantForbidden(t *testing.T, s store.Store, url string) {
	t.Helper()
	for _, err := range attempts(t.Context(), s, url) {
		wantIs(t, err, store.ErrForbidden)
		wantMessage(t, err, url, "--allow")
	}
}

func (f fixture) wantExpansion(t *testing.T, input string, want ...string) {
	t.Helper()
	objects, err := store.Expand(t.Context(), f.Store, []string{f.url(input)})
	must(t, err)
	f.wantNames(t, objects, want...)
}

func TestConfinedStoreWorksInBounds(t *testing.T) {
	onBothBackends(t, func(t *testing.T, f fixture) {
		c := confine(t, f)
		c.wantExpansion(t, "data", "data/a", "data/state2/c", "data/sub/b")
		c.wantExpansion(t, "data/s*/*", "data/state2/c", "data/sub/b")
		must(t, store.CheckWritable(t.Context(), c.Store, f.url("data/new/deep/out")))
		c.put(t, "data/new/deep/out", []byte("one"))
		c.put(t, "data/new/deep/out", []byte("two"))
		c.wantContent(t, "data/new/deep/out", []byte("two"))
		_, err := c.Stat(t.Context(), f.url("data/no/such"))
		wantIs(t, err, store.ErrNotFound)
		must(t, c.RemoveAll(t.Context(), f.url("data/new")))
		must(t, c.Remove(t.Context(), f.url("data/a")))
		c.root = f.url("data")
		c.wantOnly(t, "state2/c", "sub/b")
	})
}

func TestConfinedStoreRefusesTheRest(t *testing.T) {
	onBothBackends(t, func(t *testing.T, f fixture) {
		c := confine(t, f)
		urls := []string{f.root, "data/a", "./a", f.url("data2"), f.url("data2/secret"), f.url("dat*"), f.url("data/../data2/secret"),
			f.url("data/state"), f.url("data/state/secret"), f.url("data/./state/secret"), f.url("data//state/secret"),
			f.url("data/sub/../state/secret"), f.url("data/*/../../data2")}
		for _, url := range urls {
			wantForbidden(t, c.Store, url)
			wantIs(t, c.Remove(t.Context(), url), store.ErrForbidden)
			wantIs(t, c.RemoveAll(t.Context(), url), store.ErrForbidden)
		}
		wantIs(t, c.RemoveAll(t.Context(), f.url("data")), store.ErrForbidden)
		f.wantOnly(t, "data/a", "data/state/secret", "data/state2/c", "data/sub/b", "data2/secret")
		if _, err := store.ReadAll(t.Context(), c, store.Object{URL: f.url("data/%2e%2e/data2/secret")}); err == nil {
			t.Error("a percent-encoded .. was resolved")
		}
	})
}

func TestConfinedBucketIsNotItsLookAlike(t *testing.T) {
	f, proxy := s3Fixture(t, store.Config{})
	s, err := store.Confine(f.Store, []string{"s3://" + proxy.Bucket}, nil)
	must(t, err)
	wantForbidden(t, s, "s3://"+proxy.Bucket+"2/x")
	wantForbidden(t, s, proxy.URL("../other/x"))
	wantForbidden(t, s, t.TempDir())
	if n := len(proxy.Requests()); n > 0 {
		t.Errorf("refusals sent %d requests", n)
	}
	must(t, store.WriteAll(t.Context(), s, proxy.URL("x"), nil))
}

func TestConfinedLinks(t *testing.T) {
	f := localFixture(t)
	c := confine(t, f)
	link := f.url("data/sub/link")
	var first []error
	for _, target := range []string{
		f.url("data2/secret"), f.url("data2/missing"), f.url("data2"), f.url("missing"), "../../data2/secret", "../..",
		"../state", "../state/secret", "../state/missing", "../../data2/../data/a", "../../missing/../data/a",
	} {
		must(t, os.Symlink(target, link))
		wantForbidden(t, c.Store, link)
		wantForbidden(t, c.Store, link+"/secret")
		for _, input := range []string{"data", "data/sub/*", "data/*/*/secret"} {
			_, err := store.Expand(t.Context(), c.Store, []string{f.url(input)})
			wantIs(t, err, store.ErrForbidden)
		}
		refusals := attempts(t.Context(), c.Store, link)
		if first == nil {
			first = refusals
		}
		for i, err := range refusals {
			wantMessage(t, err, first[i].Error()) // The same, whatever is there.
		}
		must(t, c.RemoveAll(t.Context(), link))
	}
	f.wantOnly(t, "data/a", "data/state/secret", "data/state2/c", "data/sub/b", "data2/secret")

	for _, target := range []string{"../a", f.url("data/a")} {
		must(t, os.Symlink(target, link))
		c.put(t, "data/sub/link", []byte(target))
		c.wantContent(t, "data/a", []byte(target))
		c.wantExpansion(t, "data/sub", "data/sub/b", "data/sub/link")
		must(t, os.Remove(link))
	}
	must(t, os.Symlink("link", link))
	_, err := c.Stat(t.Context(), link)
	wantMessage(t, err, "symbolic links")
}

func TestConfinePrefixes(t *testing.T) {
	f := localFixture(t)
	f.touch(t, "real/a", "real/state/secret")
	must(t, os.Symlink("real", f.url("alias")))
	s, err := store.Confine(f.Store, []string{f.url("alias"), f.url("later")}, []string{f.url("alias/state")})
	must(t, err)
	for _, name := range []string{"alias/b", "real/c", "later/deep/d"} {
		must(t, store.WriteAll(t.Context(), s, f.url(name), nil))
	}
	wantForbidden(t, s, f.url("real/state/secret"))
	wantForbidden(t, s, f.url("alias/state/secret"))
	for _, prefix := range []string{"", "gs://b", "s3://", "s3://b/../c", f.url("no/parent")} {
		_, err := store.Confine(f.Store, []string{prefix}, nil)
		wantMessage(t, err, "--allow")
	}
}

func TestLinksSwappedAfterTheCheck(t *testing.T) {
	for _, target := range []string{"state", "../data2"} {
		f := localFixture(t)
		c := confine(t, f)
		f.touch(t, "data/sub/secret")
		must(t, os.Symlink(target, f.url("data/link")))
		ctx, stop := context.WithCancel(t.Context())
		var swapper sync.WaitGroup
		swapper.Go(func() {
			for ctx.Err() == nil {
				for _, name := range []string{"data/sub", "data/link"} {
					_ = os.Rename(f.url(name), f.url("data/x"))
					_ = os.Rename(f.url("data/x"), f.url(name))
				}
			}
		})
		for range 5000 {
			if data, err := store.ReadAll(ctx, c, store.Object{URL: f.url("data/x/secret")}); err == nil && string(data) != "data/sub/secret" {
				t.Errorf("read %s", data)
			}
		}
		stop()
		swapper.Wait()

		w, err := c.Create(t.Context(), f.url("data/sub/secret"))
		must(t, err)
		must(t, os.Rename(f.url("data/sub"), f.url("data/moved")))
		must(t, os.Rename(f.url("data/link"), f.url("data/sub")))
		wantIs(t, w.Commit(), store.ErrForbidden)
		f.wantContent(t, "data/state/secret", []byte("data/state/secret"))
		f.wantContent(t, "data2/secret", []byte("data2/secret"))
	}
}
