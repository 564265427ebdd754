package store

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

const maxLinks = 40

// jail is a disk with bounds. It resolves a name's links itself, judges the
// result, and then reaches it without following any link.
type jail struct {
	allowed []area // Outermost first.
	denied  []string
	// passable holds the folders and links on the way to the allowed areas.
	passable map[string]bool
}

// area is an allowed path, free of links.
type area struct {
	path string
	// anchor is path, or its parent if path was not a folder at the start.
	anchor string
}

func (j *jail) addAllowed(prefix string) error {
	path, err := followLinks(prefix, true, func(step string) bool {
		j.passable[step] = true
		return true
	})
	if err != nil {
		return fileError("resolve", prefix, err)
	}
	anchor := path
	if !isFolder(wholeDisk{}, anchor) {
		anchor = filepath.Dir(path)
	}
	if !isFolder(wholeDisk{}, anchor) {
		return fmt.Errorf("neither %s nor its parent is a folder; create it, or check the path", prefix)
	}
	j.allowed = append(j.allowed, area{path: path, anchor: anchor})
	slices.SortFunc(j.allowed, func(a, b area) int { return len(a.path) - len(b.path) })
	return nil
}

func (j *jail) addDenied(prefix string) error {
	path, err := followLinks(prefix, true, func(string) bool { return true })
	if err != nil {
		return fileError("resolve", prefix, err)
	}
	j.denied = append(j.denied, folded(prefix), folded(path))
	return nil
}

// folded gives one form to the spellings of a path, where file systems commonly ignore case.
func folded(path string) string {
	if runtime.GOOS == "linux" {
		return path
	}
	return strings.ToLower(filepath.ToSlash(path))
}

func (j *jail) isDenied(path string) bool { return underAny(j.denied, folded(path)) }

// areaOf judges a path that is free of links.
func (j *jail) areaOf(path string) (area, bool) {
	i := slices.IndexFunc(j.allowed, func(a area) bool { return under(filepath.ToSlash(a.path), filepath.ToSlash(path)) })
	if i < 0 || j.isDenied(path) {
		return area{}, false
	}
	return j.allowed[i], true
}

// resolve returns the path that name leads to. It never looks at a place that
// is out of bounds, so its answer does not depend on what is there.
func (j *jail) resolve(name string, followLast bool) (string, area, error) {
	path, err := followLinks(name, followLast, func(step string) bool {
		_, ok := j.areaOf(step)
		return ok || j.passable[step]
	})
	if err != nil {
		return "", area{}, err
	}
	a, ok := j.areaOf(path)
	if !ok {
		return "", area{}, forbiddenError(name)
	}
	return path, a, nil
}

// followLinks resolves an absolute name, which need not exist, asking mayVisit
// before each step.
func followLinks(name string, followLast bool, mayVisit func(step string) bool) (string, error) {
	at, rest := splitPath("", filepath.Clean(name))
	for links := 0; len(rest) > 0; {
		step, part := filepath.Join(at, rest[0]), rest[0]
		rest = rest[1:]
		if part == "" || part == "." || part == ".." {
			at = step
			continue
		}
		if !mayVisit(step) {
			return "", forbiddenError(name)
		}
		target, err := os.Readlink(step)
		if err != nil || len(rest) == 0 && !followLast {
			at = step
			continue
		}
		if links++; links > maxLinks {
			return "", syscall.ELOOP
		}
		var parts []string
		at, parts = splitPath(at, target)
		rest = append(parts, rest...)
	}
	return at, nil
}

// splitPath returns where name starts, seen from folder, and its steps from there.
func splitPath(folder, name string) (start string, steps []string) {
	const separator = string(filepath.Separator)
	volume := filepath.VolumeName(name)
	if filepath.IsAbs(name) {
		folder = volume + separator
	}
	return folder, strings.Split(name[len(volume):], separator)
}
