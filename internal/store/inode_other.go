//go:build !unix

package store

import "io/fs"

// inode is unknown here, so size and mtime alone tell versions apart.
func inode(fs.FileInfo) uint64 { return 0 }
