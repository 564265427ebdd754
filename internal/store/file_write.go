package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

const (
	// tempPrefix starts the name of an unfinished file.
	tempPrefix = ".bkifd-tmp-"
	// writebackBytes is how much of a durable file is gathered before the disk is set to work
	// on it, so that little is left to wait for at the end.
	writebackBytes = 2 << 20
)

// fileSink writes a temporary file beside the target and renames it.
type fileSink struct {
	disk     disk
	url      string
	target   string // url with symbolic links followed.
	durable  bool
	temp     *os.File
	tempName string
	made     []string // Folders made for this file, outermost first.
	// The bytes written so far, and those of them that the disk has been given.
	size, started int64
}

func (s fileStore) Create(ctx context.Context, url string) (Writer, error) {
	f := &fileSink{disk: s.disk, url: url, target: url, durable: !isUnder(s.noSyncUnder, url)}
	if err := f.start(); err != nil {
		f.discard()
		return nil, err
	}
	return guard(ctx, f), nil
}

func (f *fileSink) start() error {
	old, err := f.disk.Stat(f.url)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return f.wrap(f.makeTemp())
	case err != nil:
		return f.wrap(err)
	case old.IsDir():
		return folderError(f.url)
	case !old.Mode().IsRegular():
		return fmt.Errorf("cannot write %s: it is a pipe or a device; name a regular file", f.url)
	}
	if f.target, err = f.disk.EvalSymlinks(f.url); err != nil {
		return f.wrap(err)
	}
	if err := f.makeTemp(); err != nil {
		return f.wrap(err)
	}
	// A private file stays private. File systems without modes refuse this.
	_ = f.temp.Chmod(old.Mode().Perm())
	return nil
}

// makeTemp tries several times, because another writer that aborts removes
// the empty folders that it made.
func (f *fileSink) makeTemp() (err error) {
	folder := filepath.Dir(f.target)
	for range 20 {
		if err = f.makeFolder(folder); err == nil {
			f.tempName = filepath.Join(folder, tempPrefix+rand.Text())
			f.temp, err = f.disk.OpenFile(f.tempName, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		}
		if !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return err
}

func (f *fileSink) makeFolder(folder string) error {
	parent := filepath.Dir(folder)
	if _, err := f.disk.Stat(folder); !errors.Is(err, fs.ErrNotExist) || parent == folder {
		return err
	}
	// An allowed folder may be made, though its parent is out of bounds.
	if err := f.makeFolder(parent); err != nil && !errors.Is(err, ErrForbidden) {
		return err
	}
	err := f.disk.Mkdir(folder, 0o777)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err == nil {
		f.made = append(f.made, folder)
	}
	return err
}

func (f *fileSink) Write(p []byte) (int, error) {
	n, err := f.temp.Write(p)
	f.grown(int64(n))
	return n, f.wrap(err)
}

func (f *fileSink) grown(bytes int64) {
	f.size += bytes
	if ready := (f.size - f.started) / writebackBytes * writebackBytes; f.durable && ready > 0 {
		startWriteback(f.temp, f.started, ready)
		f.started += ready
	}
}

// probe catches a name that is too long, which shows only once its folder exists.
func (f *fileSink) probe() error {
	if _, err := f.disk.Lstat(f.target); !errors.Is(err, fs.ErrNotExist) {
		return f.wrap(err)
	}
	return nil
}

func (f *fileSink) commit() error {
	if err := f.flush(); err != nil {
		return err
	}
	return f.publish(f.tempName)
}

func (f *fileSink) flush() error {
	if f.durable {
		if err := f.temp.Sync(); err != nil {
			return f.wrap(err)
		}
	}
	return f.wrap(f.temp.Close())
}

// publish gives the finished file, now called name, the target's name.
func (f *fileSink) publish(name string) error {
	if err := f.disk.Rename(name, f.target); err != nil {
		return f.wrap(err)
	}
	if f.durable {
		for _, name := range append(f.made, f.target) {
			syncFolder(f.disk, filepath.Dir(name))
		}
	}
	return nil
}

// discard has nobody to report to. A folder that is now in use stays.
func (f *fileSink) discard() {
	if f.temp != nil {
		_ = f.temp.Close()
		_ = f.disk.Remove(f.tempName)
	}
	for _, folder := range slices.Backward(f.made) {
		_ = f.disk.Remove(folder)
	}
}

func (f *fileSink) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fileError("write", f.url, err)
}

// syncFolder makes new names survive a power cut. Some file systems cannot,
// and the file is published by now, so a failure is not an error.
func syncFolder(d disk, name string) {
	if folder, err := d.OpenFile(name, os.O_RDONLY, 0); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}

func isUnder(folder, name string) bool {
	if folder == "" {
		return false
	}
	folder, folderErr := filepath.Abs(folder)
	name, nameErr := filepath.Abs(name)
	rel, relErr := filepath.Rel(folder, name)
	return errors.Join(folderErr, nameErr, relErr) == nil && filepath.IsLocal(rel)
}
