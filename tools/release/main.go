// Command release packs built binaries into container images and archives,
// with no daemon and no base image. The Makefile calls it.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
)

const usage = `usage:
  release image OUT.tar TAG ARCH FILE...   put the programs into an image
  release push TAG IMAGE.tar...            push the images under one tag
  release archive OUT.tar.gz FILE...       put the files into an archive
  release checksums OUT FILE...            list the files as sha256sum does`

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) < 3 {
		return errors.New(usage)
	}
	command, target, rest := args[0], args[1], args[2:]
	switch {
	case command == "image" && len(rest) >= 3:
		return create(target, func(w io.Writer) error { return writeImage(w, rest[0], rest[1], rest[2:]) })
	case command == "push":
		return push(target, rest)
	case command == "archive":
		return create(target, func(w io.Writer) error { return writeArchive(w, target, rest) })
	case command == "checksums":
		return create(target, func(w io.Writer) error { return writeChecksums(w, rest) })
	}
	return errors.New(usage)
}

// create makes a file that appears whole or not at all.
func create(path string, write func(io.Writer) error) error {
	file, err := os.Create(path + ".partial")
	if err != nil {
		return err
	}
	if err := errors.Join(write(file), file.Close()); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return os.Rename(file.Name(), path)
}
