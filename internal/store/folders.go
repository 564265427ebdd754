package store

import (
	"context"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
)

// folderLister is a Store that can list one level without visiting the rest.
type folderLister interface {
	folders(ctx context.Context, folder string) ([]string, error)
}

// Folders returns the sorted names of the folders directly in folder. On a
// Store from New it does not look inside them, and so it also finds those that
// hold only temporary files.
func Folders(ctx context.Context, s Store, folder string) (names []string, err error) {
	if lister, ok := s.(folderLister); ok {
		names, err = lister.folders(ctx, folder)
	} else {
		var objects []Object
		objects, err = s.List(ctx, folder)
		for _, obj := range objects {
			names = appendFolder(names, strings.TrimPrefix(obj.URL, folderPrefix(Join(folder))))
		}
	}
	slices.Sort(names)
	return slices.Compact(names), err
}

// appendFolder adds the first folder in a relative key, if it has one.
func appendFolder(names []string, key string) []string {
	if name, _, ok := strings.Cut(key, "/"); ok && name != "" {
		return append(names, name)
	}
	return names
}

func (r *router) folders(ctx context.Context, folder string) ([]string, error) {
	s, err := r.backend(ctx, folder)
	if err != nil {
		return nil, err
	}
	return s.folders(ctx, folder)
}

func (s fileStore) folders(_ context.Context, folder string) (names []string, err error) {
	entries, err := s.disk.ReadDir(folder)
	if err != nil && !isMissing(err) {
		return nil, fileError("list", folder, err)
	}
	for _, entry := range entries {
		if entry.IsDir() && !strings.HasPrefix(entry.Name(), tempPrefix) {
			names = append(names, entry.Name())
		}
	}
	return names, nil
}

func (s *s3Store) folders(ctx context.Context, folder string) (names []string, err error) {
	b, key, err := s.locate(folder)
	if err != nil {
		return nil, err
	}
	opts := minio.ListObjectsOptions{Prefix: folderPrefix(key), FetchOwner: new(false)}
	err = b.retry(ctx, func(c *minio.Core) error {
		for info := range c.ListObjectsIter(ctx, b.name, opts) {
			if info.Err != nil {
				return info.Err
			}
			names = appendFolder(names, strings.TrimPrefix(info.Key, opts.Prefix))
		}
		return ctx.Err()
	})
	return names, b.explain("list", folder, err)
}
