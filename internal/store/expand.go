package store

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
)

// Expand turns files, folders and globs into the objects that they name: in
// the order of the inputs, and by URL within each. It is an error for an input
// to match nothing, or for an object to be named twice.
func Expand(ctx context.Context, s Store, inputs []string) ([]Object, error) {
	if len(inputs) == 0 {
		return nil, errors.New("no input; name a file, a folder or a glob")
	}
	var all []Object
	namedBy := map[string]string{}
	for _, input := range inputs {
		objects, err := expandOne(ctx, s, input)
		if err != nil {
			return nil, err
		}
		sortByURL(objects)
		for _, obj := range objects {
			id, err := identity(diskOf(s), obj.URL)
			if err != nil {
				return nil, err
			}
			if first, ok := namedBy[id]; ok {
				return nil, fmt.Errorf("%s is named twice, by %s and by %s, so its rows would count twice; name it once",
					obj.URL, first, input)
			}
			namedBy[id] = input
		}
		all = append(all, objects...)
	}
	return all, nil
}

func expandOne(ctx context.Context, s Store, input string) ([]Object, error) {
	if input == "-" {
		return nil, errors.New(`standard input ("-") is not supported; save the data to a file first`)
	}
	objects, found, err := expandLiteral(ctx, s, input)
	if err != nil {
		return nil, err
	}
	isGlob := !found && strings.ContainsAny(input, globChars)
	if isGlob {
		if objects, err = expandGlob(ctx, s, input); err != nil {
			return nil, err
		}
	}
	switch {
	case len(objects) > 0:
		return objects, nil
	case found:
		return nil, fmt.Errorf("%s: data %w in this folder; names that start with . or _ and checksum files are skipped",
			input, ErrNotFound)
	case isGlob:
		return nil, fmt.Errorf("%s: %w; the pattern matches no file", input, ErrNotFound)
	}
	return nil, fmt.Errorf("%s: %w; check the path", input, ErrNotFound)
}

// expandLiteral returns the object called name, or the data in the folder of
// that name. found tells an existing folder without data from a missing one.
func expandLiteral(ctx context.Context, s Store, name string) (objects []Object, found bool, err error) {
	obj, err := s.Stat(ctx, name)
	if err == nil {
		return []Object{obj}, true, nil
	}
	// A policy that grants only folder/* refuses to say whether "folder" exists.
	denied := errors.Is(err, errDenied)
	if !denied && !errors.Is(err, ErrNotFound) {
		return nil, false, err
	}
	if !IsS3(name) {
		// Unlike List, this keeps out of hidden folders, which may be unreadable.
		objects, err = listFiles(ctx, diskOf(s), name, isAuxiliary)
		return objects, isFolder(diskOf(s), name), err
	}
	statErr := err
	objects, err = s.List(ctx, name)
	found = len(objects) > 0
	if denied && !found && !strings.ContainsAny(name, globChars) {
		return nil, false, statErr
	}
	return slices.DeleteFunc(objects, func(o Object) bool {
		return slices.ContainsFunc(strings.Split(strings.TrimPrefix(o.URL, name), "/"), isAuxiliary)
	}), found, err
}

// isAuxiliary reports whether a file or folder of this name holds no data:
// hidden ones, the markers that Hadoop and Spark leave, and checksums.
func isAuxiliary(name string) bool {
	switch strings.ToLower(path.Ext(name)) {
	case ".crc", ".md5", ".sha1", ".sha256", ".sha512":
		return true
	}
	switch name {
	case "MD5SUMS", "SHA1SUMS", "SHA256SUMS", "SHA512SUMS":
		return true
	}
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") || strings.HasSuffix(name, "_$folder$")
}

// identity is the same for all the names of an object.
func identity(d disk, url string) (string, error) {
	abs, err := Absolute(url)
	if err != nil || IsS3(url) {
		return abs, err
	}
	resolved, err := d.EvalSymlinks(abs)
	if err != nil {
		return "", fileError("read", url, err)
	}
	return resolved, nil
}
