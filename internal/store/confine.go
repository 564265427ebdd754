package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
)

// ErrForbidden means that a URL is outside the bounds given to Confine.
var ErrForbidden = errors.New("not allowed")

// Confine returns a Store that works only under the allow prefixes and never
// under the deny prefixes. A prefix is a folder or an object, never part of a
// name. Listings leave out what is denied, and all else out of bounds is
// ErrForbidden, whether or not it exists.
//
// Only s3:// URLs are passed on to s; local files are opened directly. Give
// Expand the result itself, and not a wrapper around it.
func Confine(s Store, allow, deny []string) (Store, error) {
	c := &confined{inner: s}
	bounds := &jail{passable: map[string]bool{}}
	var err error
	if c.allow, err = sortPrefixes(allow, bounds.addAllowed); err != nil {
		return nil, fmt.Errorf("--allow: %w", err)
	}
	if c.deny, err = sortPrefixes(deny, bounds.addDenied); err != nil {
		return nil, err
	}
	switch s := s.(type) {
	case *router:
		c.files = s.files
	case *confined:
		return nil, errors.New("the store is already confined; give all the prefixes at once")
	}
	c.files.disk = bounds
	return c, nil
}

// sortPrefixes hands the local prefixes to addLocal and returns those in S3.
func sortPrefixes(prefixes []string, addLocal func(string) error) (remote []string, err error) {
	for _, given := range prefixes {
		prefix, err := Absolute(given)
		switch {
		case err != nil:
		case !IsS3(prefix):
			err = addLocal(prefix)
		case !isPlainKey(prefix):
			err = fmt.Errorf(`%s has an empty, "." or ".." segment; write the prefix without it`, prefix)
		default:
			remote = append(remote, strings.TrimSuffix(prefix, "/"))
		}
		if err != nil {
			return nil, err
		}
	}
	return remote, nil
}

// confined checks S3 URLs by their text, and leaves local ones to a jail.
type confined struct {
	inner       Store
	files       fileStore
	allow, deny []string // The prefixes in S3.
}

// route returns the Store for url, if the text of url is acceptable.
func (c *confined) route(ctx context.Context, url string) (Store, error) {
	if err := checkURL(url); err != nil {
		return nil, err
	}
	switch {
	case !IsS3(url) && filepath.IsAbs(url) && !slices.Contains(segments(url), ".."):
		return &router{files: c.files}, ctx.Err()
	case !IsS3(url):
		return nil, fmt.Errorf(`%s: %w; give an absolute path without "..", under an --allow prefix`, url, ErrForbidden)
	case !isPlainKey(url):
		return nil, fmt.Errorf(`%s: %w; give a key without "//", "." or "..", under an --allow prefix`, url, ErrForbidden)
	case !underAny(c.allow, url) || underAny(c.deny, url):
		return nil, forbiddenError(url)
	}
	return c.inner, nil
}

// routeChange is route for a change, which may not be to a folder that holds a denied one.
func (c *confined) routeChange(ctx context.Context, url string) (Store, error) {
	s, err := c.route(ctx, url)
	if err == nil && slices.ContainsFunc(c.deny, func(denied string) bool { return under(url, denied) }) {
		return nil, forbiddenError(url)
	}
	return s, err
}

func (c *confined) Stat(ctx context.Context, url string) (Object, error) {
	s, err := c.route(ctx, url)
	if err != nil {
		return Object{}, err
	}
	return s.Stat(ctx, url)
}

func (c *confined) List(ctx context.Context, folder string) ([]Object, error) {
	s, err := c.route(ctx, folder)
	if err != nil {
		return nil, err
	}
	objects, err := s.List(ctx, folder)
	return slices.DeleteFunc(objects, func(o Object) bool { return underAny(c.deny, o.URL) }), err
}

func (c *confined) Open(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	s, err := c.route(ctx, obj.URL)
	if err != nil {
		return nil, err
	}
	return s.Open(ctx, obj, offset, length)
}

func (c *confined) Create(ctx context.Context, url string) (Writer, error) {
	s, err := c.routeChange(ctx, url)
	if err != nil {
		return nil, err
	}
	return s.Create(ctx, url)
}

func (c *confined) Remove(ctx context.Context, url string) error {
	s, err := c.routeChange(ctx, url)
	if err != nil {
		return err
	}
	return s.Remove(ctx, url)
}

func (c *confined) RemoveAll(ctx context.Context, folder string) error {
	s, err := c.routeChange(ctx, folder)
	if err != nil {
		return err
	}
	return s.RemoveAll(ctx, folder)
}

// isPlainKey reports whether an s3:// URL means the same on a server that
// keeps objects as files, and so resolves "..", "." and "//".
func isPlainKey(url string) bool {
	rest := strings.TrimPrefix(url, s3Scheme)
	return !strings.Contains(rest, "//") &&
		!slices.ContainsFunc(segments(rest), func(s string) bool { return s == "." || s == ".." })
}

func segments(name string) []string {
	return strings.FieldsFunc(name, func(r rune) bool { return r == '/' || r == '\\' })
}

// under reports whether name is prefix or lies in it. Both use slashes.
func under(prefix, name string) bool {
	return strings.HasPrefix(name+"/", strings.TrimSuffix(prefix, "/")+"/")
}

func underAny(prefixes []string, name string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return under(prefix, name) })
}

func forbiddenError(url string) error {
	return fmt.Errorf("%s: %w: it is, or leads to, a place that is reserved or outside every --allow prefix; "+
		"choose another path, or add its folder to --allow", url, ErrForbidden)
}
