package store

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
)

// New returns a Store for local paths and s3:// URLs. It reads no AWS setting
// before the first s3:// URL is used.
func New(cfg Config) Swapper {
	cfg = cfg.withDefaults()
	return &router{
		files: fileStore{disk: wholeDisk{}, noSyncUnder: cfg.NoSyncUnder},
		s3:    sync.OnceValues(func() (backend, error) { return newS3Store(cfg) }),
	}
}

// backend is one kind of storage.
type backend interface {
	Swapper
	folderLister
}

// router checks arguments and hands each call to the backend for its URL.
type router struct {
	files fileStore
	s3    func() (backend, error)
}

func (r *router) backend(ctx context.Context, url string) (backend, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if err := checkURL(url); err != nil {
		return nil, err
	}
	if !IsS3(url) {
		return r.files, nil
	}
	s, err := r.s3()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", url, err)
	}
	return s, nil
}

func (r *router) Stat(ctx context.Context, url string) (Object, error) {
	s, err := r.backend(ctx, url)
	if err != nil {
		return Object{}, err
	}
	return s.Stat(ctx, url)
}

func (r *router) List(ctx context.Context, folder string) ([]Object, error) {
	s, err := r.backend(ctx, folder)
	if err != nil {
		return nil, err
	}
	objects, err := s.List(ctx, folder)
	if err != nil {
		return nil, err
	}
	sortByURL(objects)
	return objects, nil
}

func (r *router) Open(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	s, err := r.backend(ctx, obj.URL)
	if err != nil {
		return nil, err
	}
	if offset < 0 {
		return nil, fmt.Errorf("cannot read %s from the negative offset %d", obj.URL, offset)
	}
	return s.Open(ctx, obj, offset, length)
}

func (r *router) Create(ctx context.Context, url string) (Writer, error) {
	s, err := r.backend(ctx, url)
	if err != nil {
		return nil, err
	}
	if strings.HasSuffix(url, "/") {
		return nil, folderError(url)
	}
	return s.Create(ctx, url)
}

func (r *router) Remove(ctx context.Context, url string) error {
	s, err := r.backend(ctx, url)
	if err != nil {
		return err
	}
	return s.Remove(ctx, url)
}

func (r *router) RemoveAll(ctx context.Context, folder string) error {
	s, err := r.backend(ctx, folder)
	if err != nil {
		return err
	}
	return s.RemoveAll(ctx, folder)
}

func sortByURL(objects []Object) {
	slices.SortFunc(objects, func(a, b Object) int { return strings.Compare(a.URL, b.URL) })
}
