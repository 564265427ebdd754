// Package text holds what the text formats share: reading byte ranges as whole
// lines, splitting fields, parsing numbers, and placing errors.
package text

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/store"
)

const (
	// MaxLineBytes bounds a line, with its newline.
	MaxLineBytes = 64 << 20
	// Slack is the spare capacity after a chunk, so that a parser may load
	// whole words without minding the end.
	Slack = 64

	// chunkBytes is small enough that a chunk is parsed from the cache.
	chunkBytes = 256 << 10
	// Requests past the end of a part start small and double up to a limit.
	firstOverrun, lastOverrun = 32 << 10, 4 << 20
)

// ErrStop ends a scan early and without error.
var ErrStop = errors.New("stop scanning")

// ErrLongLine is a line over MaxLineBytes.
var ErrLongLine = fmt.Errorf("the line is longer than the limit, %d MiB; lines must end in LF or CRLF", MaxLineBytes>>20)

var chunkPool = sync.Pool{New: func() any { return new([chunkBytes + Slack]byte) }}

// Chunks gives visit the lines of an object in order, from the first that starts
// in part, until visit returns an error or the object ends. A chunk is whole
// lines, each ending in a newline, and starts at the given offset of the object.
// A Fault from visit comes back with its place filled in.
func Chunks(ctx context.Context, st format.Opener, layout format.Layout, part format.Part, visit func(chunk []byte, offset int64) error) error {
	pooled, _ := chunkPool.Get().(*[chunkBytes + Slack]byte)
	defer chunkPool.Put(pooled)
	s := scanner{st: st, object: part.Source.Object, end: part.End, buf: pooled[:0], overrun: firstOverrun}
	s.offset, s.requested = part.Start, part.Start

	err := s.run(ctx, part.Start > part.Source.DataStart, visit)
	if errors.Is(err, ErrStop) {
		err = nil
	}
	if s.body != nil {
		err = format.Finish(s.body, err)
	}
	if fault, ok := errors.AsType[*Fault](err); ok {
		return fault.locate(ctx, st, layout, part.Source.Object)
	}
	return err
}

// Lines gives visit each line that starts in part, without its line ending, and
// flushes out as blocks fill. An error from visit is placed at its line.
func Lines(ctx context.Context, st format.Opener, layout format.Layout, part format.Part, out *format.Output, visit func(line []byte) error) error {
	flushed := part.Start
	return Chunks(ctx, st, layout, part, func(chunk []byte, offset int64) error {
		for len(chunk) > 0 && offset < part.End {
			line, size := CutLine(chunk)
			if err := visit(line); err != nil {
				return At(offset, err)
			}
			chunk, offset = chunk[size:], offset+int64(size)
			if offset-flushed >= format.BlockBytes {
				flushed = offset
				if err := out.Flush(offset); err != nil {
					return err
				}
			}
		}
		if offset >= part.End {
			return ErrStop
		}
		return nil
	})
}

// CutLine returns the first line of b without its ending, and its size with it.
func CutLine(b []byte) (line []byte, size int) {
	line, size = b, len(b)
	if i := bytes.IndexByte(b, '\n'); i >= 0 {
		line, size = b[:i], i+1
	}
	if n := len(line); n > 0 && line[n-1] == '\r' {
		line = line[:n-1]
	}
	return line, size
}

// scanner buffers an object from some offset on, through bounded requests.
type scanner struct {
	st     format.Opener
	object store.Object
	end    int64 // of the part

	buf       []byte // read but not yet consumed
	offset    int64  // of buf[0]
	body      io.ReadCloser
	requested int64 // where body ends
	overrun   int64
}

func (s *scanner) run(ctx context.Context, midLine bool, visit func([]byte, int64) error) error {
	if midLine {
		if err := s.skipLine(ctx); err != nil {
			return err
		}
	}
	searched := 0 // buf[:searched] has no newline
	for {
		if s.offset+int64(len(s.buf)) >= s.object.Size {
			if len(s.buf) == 0 {
				return nil
			}
			if s.buf[len(s.buf)-1] != '\n' {
				s.buf = append(s.buf, '\n')
			}
			return visit(s.buf, s.offset)
		}
		if i := bytes.LastIndexByte(s.buf[searched:], '\n'); i >= 0 {
			if err := visit(s.buf[:searched+i+1], s.offset); err != nil {
				return err
			}
			s.consume(searched + i + 1)
		}
		searched = len(s.buf)
		if err := s.fill(ctx); err != nil {
			return err
		}
	}
}

// skipLine moves to the first line that starts in the part, or returns ErrStop.
// It steps back a byte, to see whether a line starts just where the part does.
func (s *scanner) skipLine(ctx context.Context) error {
	s.offset--
	s.requested--
	for found := false; !found; {
		if err := s.fill(ctx); err != nil {
			return err
		}
		i := bytes.IndexByte(s.buf, '\n')
		if found = i >= 0; !found {
			i = len(s.buf) - 1
		}
		s.consume(i + 1)
		if s.offset >= min(s.end, s.object.Size) {
			return ErrStop
		}
	}
	return nil
}

func (s *scanner) consume(n int) {
	s.buf = s.buf[:copy(s.buf, s.buf[n:])]
	s.offset += int64(n)
}

// fill reads more of the object, first growing a buffer that one line has filled.
func (s *scanner) fill(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	held := len(s.buf)
	if held >= MaxLineBytes {
		return At(s.offset, ErrLongLine)
	}
	if held == cap(s.buf)-Slack {
		s.buf = append(make([]byte, 0, min(2*held, MaxLineBytes)+Slack), s.buf...)
	}
	position := s.offset + int64(held)
	if position == s.requested {
		if err := s.request(ctx); err != nil {
			return err
		}
	}
	s.buf = s.buf[:held+int(min(int64(cap(s.buf)-Slack-held), chunkBytes, s.requested-position))]
	return format.Fill(s.body, s.object, s.buf[held:])
}

func (s *scanner) request(ctx context.Context) error {
	if body := s.body; body != nil {
		s.body = nil
		if err := body.Close(); err != nil {
			return err
		}
	}
	end := min(max(s.requested, s.end)+s.overrun, s.object.Size)
	body, err := s.st.Open(ctx, s.object, s.requested, end-s.requested)
	if err != nil {
		return err
	}
	s.body, s.requested, s.overrun = body, end, min(2*s.overrun, lastOverrun)
	return nil
}
