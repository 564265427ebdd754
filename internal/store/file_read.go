package store

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
)

func (s fileStore) Open(ctx context.Context, obj Object, offset, length int64) (io.ReadCloser, error) {
	// Look first, because opening a pipe would block.
	if err := s.checkFile(obj); err != nil {
		return nil, err
	}
	file, err := s.disk.OpenFile(obj.URL, os.O_RDONLY, 0)
	if isMissing(err) && obj.ETag != "" {
		return nil, changedError(obj.URL)
	}
	if err != nil {
		return nil, fileError("read", obj.URL, err)
	}
	if length < 0 {
		length = math.MaxInt64 - offset
	}
	if obj.ETag != "" {
		length = min(length, max(obj.Size-offset, 0))
	}
	return &fileReader{ctx: ctx, files: s, obj: obj, file: file, section: io.NewSectionReader(file, offset, length)}, nil
}

// checkFile fails unless obj.URL is a regular file of the pinned version.
func (s fileStore) checkFile(obj Object) error {
	now, err := s.Stat(context.Background(), obj.URL)
	return checkVersion(obj, now, err)
}

// fileReader checks the version again at the end of its range and on Close.
type fileReader struct {
	ctx     context.Context
	files   fileStore
	obj     Object
	file    *os.File
	section *io.SectionReader
	closed  bool
}

func (r *fileReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := r.section.Read(p)
	if err == nil {
		return n, nil
	}
	if err := r.checkPin(); err != nil {
		return 0, err
	}
	if errors.Is(err, io.EOF) {
		return n, io.EOF
	}
	return n, fileError("read", r.obj.URL, err)
}

func (r *fileReader) Close() error {
	if r.closed {
		return nil
	}
	r.closed = true
	return errors.Join(r.checkPin(), r.file.Close())
}

func (r *fileReader) checkPin() error {
	if r.obj.ETag == "" {
		return nil
	}
	return r.files.checkFile(r.obj)
}
