package main

import (
	"archive/tar"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"
)

// entry is a member of a tar file: a folder if its name ends in a slash.
type entry struct {
	name string
	mode int64
	data []byte
}

// readEntries reads files as members of folder.
func readEntries(folder string, files []string) ([]entry, error) {
	var entries []entry
	for _, file := range files {
		info, err := os.Stat(file)
		if err != nil {
			return nil, err
		}
		e := entry{name: path.Join(folder, filepath.Base(file)), mode: 0o644}
		if info.Mode()&0o100 != 0 {
			e.mode = 0o755
		}
		if e.data, err = os.ReadFile(file); err != nil {
			return nil, err
		}
		entries = append(entries, e)
	}
	return entries, nil
}

// writeTar records no owner and no time, so equal files give equal bytes.
func writeTar(w io.Writer, entries []entry) error {
	archive := tar.NewWriter(w)
	for _, e := range entries {
		// With no Typeflag, the writer tells a folder by its trailing slash.
		header := tar.Header{Name: e.name, Mode: e.mode, Size: int64(len(e.data)), ModTime: time.Unix(0, 0)}
		if err := archive.WriteHeader(&header); err != nil {
			return err
		}
		if _, err := archive.Write(e.data); err != nil {
			return err
		}
	}
	return archive.Close()
}

// writeArchive puts the files in a folder that is named after the archive.
func writeArchive(w io.Writer, name string, files []string) error {
	entries, err := readEntries(strings.TrimSuffix(filepath.Base(name), ".tar.gz"), files)
	if err != nil {
		return err
	}
	zipped := gzip.NewWriter(w)
	return errors.Join(writeTar(zipped, entries), zipped.Close())
}

func writeChecksums(w io.Writer, files []string) error {
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(w, "%x  %s\n", sha256.Sum256(data), filepath.Base(file)); err != nil {
			return err
		}
	}
	return nil
}
