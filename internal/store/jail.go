package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// within runs do on the open folder that holds name, with name's last element.
func (j *jail) within(name string, followLast bool, do func(folder *os.Root, base string) error) error {
	path, a, err := j.resolve(name, followLast)
	if err != nil {
		return err
	}
	return a.enter(path, do)
}

// enter is within for a path that is resolved and judged.
func (a area) enter(path string, do func(folder *os.Root, base string) error) error {
	rel, err := filepath.Rel(a.anchor, path)
	if err != nil {
		return err
	}
	folder, err := os.OpenRoot(a.anchor)
	if err != nil {
		return err
	}
	_, steps := splitPath("", rel)
	for _, step := range steps[:len(steps)-1] {
		next, err := descend(folder, step)
		_ = folder.Close() // Nothing was written through it.
		if err != nil {
			return err
		}
		folder = next
	}
	defer func() { _ = folder.Close() }()
	return do(folder, steps[len(steps)-1])
}

// descend opens a real folder. An os.Root alone would follow a link that was
// put there after the check, and that leads to a denied place inside the root.
func descend(folder *os.Root, name string) (*os.Root, error) {
	seen, err := statNoLink(folder, name)
	if err != nil {
		return nil, err
	}
	if !seen.IsDir() {
		return nil, syscall.ENOTDIR
	}
	next, err := folder.OpenRoot(name)
	if err != nil {
		return nil, escapeError(err)
	}
	if opened, err := next.Stat("."); err != nil || !os.SameFile(seen, opened) {
		return nil, errors.Join(ErrForbidden, next.Close())
	}
	return next, nil
}

// statNoLink describes an element of a resolved path, where a link is an intruder.
func statNoLink(folder *os.Root, name string) (fs.FileInfo, error) {
	info, err := folder.Lstat(name)
	if err == nil && info.Mode()&fs.ModeSymlink != 0 {
		return nil, ErrForbidden
	}
	return info, err
}

// escapeError recognises os.Root's own refusal, the one without an error number.
func escapeError(err error) error {
	if _, ok := errors.AsType[syscall.Errno](err); err != nil && !ok {
		return ErrForbidden
	}
	return err
}

func (j *jail) Stat(name string) (info fs.FileInfo, err error) {
	err = j.within(name, true, func(folder *os.Root, base string) error {
		info, err = statNoLink(folder, base)
		return err
	})
	return info, err
}

func (j *jail) Lstat(name string) (info fs.FileInfo, err error) {
	err = j.within(name, false, func(folder *os.Root, base string) error {
		info, err = folder.Lstat(base)
		return err
	})
	return info, err
}

func (j *jail) EvalSymlinks(name string) (string, error) {
	path, _, err := j.resolve(name, true)
	return path, err
}

// OpenFile reads a file, or makes a new one with O_EXCL, which follows no link.
func (j *jail) OpenFile(name string, flag int, perm fs.FileMode) (file *os.File, err error) {
	err = j.within(name, true, func(folder *os.Root, base string) error {
		if flag&os.O_EXCL != 0 {
			file, err = folder.OpenFile(base, flag, perm)
		} else {
			file, err = openNoLink(folder, base)
		}
		return escapeError(err)
	})
	return file, err
}

// openNoLink tries again if the file is replaced meanwhile, as a Commit may do.
func openNoLink(folder *os.Root, name string) (*os.File, error) {
	for range 20 {
		file, err := folder.Open(name)
		if err != nil {
			return nil, err
		}
		// While the file is open, no other can take over its inode number.
		opened, statErr := file.Stat()
		seen, err := statNoLink(folder, name)
		if err == nil && statErr == nil && os.SameFile(seen, opened) {
			return file, nil
		}
		if err := errors.Join(err, statErr, file.Close()); err != nil {
			return nil, err
		}
	}
	return nil, ErrForbidden
}

// ReadDir leaves out the denied entries.
func (j *jail) ReadDir(name string) ([]fs.DirEntry, error) {
	path, a, err := j.resolve(name, true)
	if err != nil {
		return nil, err
	}
	var folder *os.File
	err = a.enter(path, func(parent *os.Root, base string) error {
		folder, err = openNoLink(parent, base)
		return escapeError(err)
	})
	if err != nil {
		return nil, err
	}
	entries, err := folder.ReadDir(-1)
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return j.isDenied(filepath.Join(path, e.Name())) })
	return entries, errors.Join(err, folder.Close())
}

func (j *jail) Mkdir(name string, perm fs.FileMode) error {
	return j.within(name, false, func(folder *os.Root, base string) error { return folder.Mkdir(base, perm) })
}

func (j *jail) Rename(from, to string) error {
	return j.within(to, false, func(folder *os.Root, base string) error { return folder.Rename(filepath.Base(from), base) })
}

func (j *jail) Remove(name string) error { return j.remove(name, (*os.Root).Remove) }

func (j *jail) RemoveAll(name string) error { return j.remove(name, (*os.Root).RemoveAll) }

// remove spares a folder that holds a denied one.
func (j *jail) remove(name string, do func(folder *os.Root, base string) error) error {
	path, a, err := j.resolve(name, false)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(j.denied, func(denied string) bool { return under(folded(path), denied) }) {
		return ErrForbidden
	}
	return a.enter(path, do)
}
