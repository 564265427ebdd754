package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// fileStore is the backend for local paths.
type fileStore struct {
	disk        disk
	noSyncUnder string
}

func (s fileStore) Stat(_ context.Context, url string) (Object, error) {
	info, err := s.disk.Stat(url)
	if err != nil {
		return Object{}, fileError("read", url, err)
	}
	return fileObject(url, info)
}

func (s fileStore) List(ctx context.Context, folder string) ([]Object, error) {
	return listFiles(ctx, s.disk, folder, func(string) bool { return false })
}

func (s fileStore) Remove(_ context.Context, url string) error {
	if err := s.disk.Remove(url); err != nil && !isMissing(err) {
		return fileError("remove", url, err)
	}
	return nil
}

func (s fileStore) RemoveAll(_ context.Context, folder string) error {
	// As in S3, an object is not under the folder of the same name.
	if info, err := s.disk.Lstat(folder); err == nil && info.Mode().IsRegular() {
		return nil
	}
	if err := s.disk.RemoveAll(folder); err != nil && !isMissing(err) {
		return fileError("remove", folder, err)
	}
	return nil
}

// listFiles returns the files under folder, without looking at or into the
// entries whose names skip accepts.
func listFiles(ctx context.Context, d disk, folder string, skip func(name string) bool) ([]Object, error) {
	info, err := d.Stat(folder)
	if isMissing(err) || err == nil && !info.IsDir() {
		return nil, nil
	}
	if err != nil {
		return nil, fileError("list", folder, err)
	}
	w := walker{disk: d, skip: skip}
	err = w.walk(ctx, folder, []fs.FileInfo{info})
	return w.found, err
}

// walker follows symbolic links, which filepath.WalkDir does not: passing over
// a linked folder would drop its rows in silence.
type walker struct {
	disk  disk
	skip  func(name string) bool
	found []Object
}

func (w *walker) walk(ctx context.Context, folder string, ancestors []fs.FileInfo) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	entries, err := w.disk.ReadDir(folder)
	if err != nil && !isMissing(err) {
		return fileError("list", folder, err)
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), tempPrefix) || w.skip(entry.Name()) {
			continue
		}
		if err := w.visit(ctx, filepath.Join(folder, entry.Name()), entry, ancestors); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) visit(ctx context.Context, name string, entry fs.DirEntry, ancestors []fs.FileInfo) error {
	info, err := w.disk.Stat(name)
	switch {
	case isMissing(err) && entry.Type()&fs.ModeSymlink != 0:
		return fmt.Errorf("%s is a broken symbolic link; mend or remove it", name)
	case isMissing(err):
		return nil // Removed since the folder was read.
	case err != nil:
		return fileError("read", name, err)
	case info.IsDir():
		if slices.ContainsFunc(ancestors, func(a fs.FileInfo) bool { return os.SameFile(a, info) }) {
			return fmt.Errorf("%s links back to a folder that contains it; remove the link", name)
		}
		return w.walk(ctx, name, append(ancestors, info))
	}
	obj, err := fileObject(name, info)
	if err == nil {
		w.found = append(w.found, obj)
	}
	return err
}

func fileObject(url string, info fs.FileInfo) (Object, error) {
	if info.IsDir() {
		return Object{}, fmt.Errorf("%s: %w: it is a folder, not a file", url, ErrNotFound)
	}
	if !info.Mode().IsRegular() {
		return Object{}, fmt.Errorf("%s is a pipe or a device, which is not seekable; save its data to a file first", url)
	}
	etag := fmt.Sprintf("%x-%x-%x", info.Size(), info.ModTime().UnixNano(), inode(info))
	return Object{URL: url, Size: info.Size(), ETag: etag}, nil
}

func isMissing(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// fileError names url, not the temporary file that err may speak of.
func fileError(verb, url string, err error) error {
	if errors.Is(err, ErrForbidden) {
		return forbiddenError(url)
	}
	var errno syscall.Errno
	if errors.As(err, &errno) {
		err = errno
	}
	remedy := ""
	switch {
	case verb == "read" && isMissing(err):
		return fmt.Errorf("%s: %w; check the path", url, ErrNotFound)
	case errors.Is(err, syscall.ENOTDIR):
		remedy = "; one of its parent folders is a file"
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		remedy = "; check the permissions or choose another path"
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		remedy = "; free some space or choose another disk"
	}
	return fmt.Errorf("cannot %s %s: %w%s", verb, url, err, remedy)
}

func isFolder(d disk, name string) bool {
	info, err := d.Stat(name)
	return err == nil && info.IsDir()
}
