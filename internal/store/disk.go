package store

import (
	"io/fs"
	"os"
	"path/filepath"
)

// disk is the local file system as a Store may see it. Its methods mean what
// their namesakes in os and filepath do.
type disk interface {
	Stat(name string) (fs.FileInfo, error)
	Lstat(name string) (fs.FileInfo, error)
	ReadDir(name string) ([]fs.DirEntry, error)
	EvalSymlinks(name string) (string, error)
	OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error)
	Mkdir(name string, perm fs.FileMode) error
	// Rename takes two names in one folder.
	Rename(from, to string) error
	Remove(name string) error
	RemoveAll(name string) error
}

// diskOf returns the file system that s works on.
func diskOf(s Store) disk {
	if c, ok := s.(*confined); ok {
		return c.files.disk
	}
	return wholeDisk{}
}

// wholeDisk is a disk without bounds.
type wholeDisk struct{}

func (wholeDisk) Stat(name string) (fs.FileInfo, error)      { return os.Stat(name) }
func (wholeDisk) Lstat(name string) (fs.FileInfo, error)     { return os.Lstat(name) }
func (wholeDisk) ReadDir(name string) ([]fs.DirEntry, error) { return os.ReadDir(name) }
func (wholeDisk) EvalSymlinks(name string) (string, error)   { return filepath.EvalSymlinks(name) }
func (wholeDisk) Mkdir(name string, perm fs.FileMode) error  { return os.Mkdir(name, perm) }
func (wholeDisk) Rename(from, to string) error               { return os.Rename(from, to) }
func (wholeDisk) Remove(name string) error                   { return os.Remove(name) }
func (wholeDisk) RemoveAll(name string) error                { return os.RemoveAll(name) }

func (wholeDisk) OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error) {
	return os.OpenFile(name, flag, perm)
}
