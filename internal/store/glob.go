package store

import (
	"context"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

const globChars = "*?["

// expandGlob returns the files that match pattern and the data in the folders
// that do.
func expandGlob(ctx context.Context, s Store, pattern string) ([]Object, error) {
	if strings.Contains(pattern, "**") {
		return nil, fmt.Errorf("%s: ** is not supported; name the folder, which is read to any depth, or write one * per level", pattern)
	}
	slashed := filepath.ToSlash(pattern)
	fixed := strings.LastIndex(slashed[:strings.IndexAny(slashed, globChars)], "/") + 1
	// Shells negate a class with "!", and path.Match with "^".
	folder, rest := slashed[:fixed], strings.ReplaceAll(slashed[fixed:], "[!", "[^")
	levels := strings.FieldsFunc(rest, func(r rune) bool { return r == '/' })
	for _, level := range levels {
		if _, err := path.Match(level, ""); err != nil {
			return nil, fmt.Errorf("%s: no such file, and %w; close each [ with ]", pattern, err)
		}
	}
	g := glob{levels: levels, foldersOnly: strings.HasSuffix(rest, "/")}
	if !IsS3(pattern) {
		return g.files(ctx, s, filepath.Clean(folder), 0)
	}
	if folder == s3Scheme {
		return nil, fmt.Errorf("%s: a bucket's name cannot be a pattern; name each bucket", pattern)
	}
	objects, err := s.List(ctx, folder)
	return slices.DeleteFunc(objects, func(o Object) bool { return !g.matchesKey(strings.TrimPrefix(o.URL, folder)) }), err
}

// glob is a valid pattern, split at its slashes.
type glob struct {
	levels      []string
	foldersOnly bool
}

// matches lets an auxiliary name through only if the pattern asks for one.
func (g glob) matches(level int, name string) bool {
	ok, err := path.Match(g.levels[level], name)
	return err == nil && ok && (!isAuxiliary(name) || isAuxiliary(g.levels[level]))
}

func (g glob) matchesKey(key string) bool {
	names := strings.Split(key, "/")
	if len(names) < len(g.levels) || g.foldersOnly && len(names) == len(g.levels) {
		return false
	}
	for level := range g.levels {
		if !g.matches(level, names[level]) {
			return false
		}
	}
	return !slices.ContainsFunc(names[len(g.levels):], isAuxiliary)
}

// files reports an unreadable folder, which filepath.Glob would pass over.
func (g glob) files(ctx context.Context, s Store, name string, level int) ([]Object, error) {
	if level < len(g.levels) || g.foldersOnly {
		info, err := diskOf(s).Stat(name)
		if errors.Is(err, ErrForbidden) {
			return nil, err
		}
		if isFolder := err == nil && info.IsDir(); !isFolder {
			return nil, nil
		}
	}
	if level == len(g.levels) {
		objects, found, err := expandLiteral(ctx, s, name)
		if err == nil && !found {
			err = fmt.Errorf("%s: %w; if it is a broken symbolic link, mend or remove it", name, ErrNotFound)
		}
		return objects, err
	}
	entries, err := diskOf(s).ReadDir(name)
	if err != nil {
		return nil, fileError("list", name, err)
	}
	var all []Object
	for _, entry := range entries {
		if !g.matches(level, entry.Name()) {
			continue
		}
		objects, err := g.files(ctx, s, filepath.Join(name, entry.Name()), level+1)
		if err != nil {
			return nil, err
		}
		all = append(all, objects...)
	}
	return all, nil
}
