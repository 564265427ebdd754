package npy

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/bkifd/bkifd/internal/input/format"
	"github.com/bkifd/bkifd/internal/input/stream"
)

// read gives use a range of the file. A compressed file is read from its start.
func (d *decoder) read(ctx context.Context, offset, length int64, use func(io.Reader) error) error {
	if d.source.Compression == "" {
		return format.ReadRange(ctx, d.st, d.source.Object, offset, length, use)
	}
	body, err := stream.Open(ctx, d.st, d.source)
	if err != nil {
		return err
	}
	r := &declared{body: body, url: d.source.Object.URL, size: d.source.DataStart + d.source.Rows*d.rowBytes}
	if _, err = io.CopyN(io.Discard, r, offset); err == nil {
		err = use(r)
	}
	if err == nil && r.read == r.size {
		err = r.expectEnd()
	}
	return format.Finish(body, err)
}

// declared is a decompressed file whose header has promised its size.
type declared struct {
	body       io.Reader
	url        string
	read, size int64
}

func (r *declared) Read(p []byte) (int, error) {
	n, err := r.body.Read(p)
	if r.read += int64(n); errors.Is(err, io.EOF) && r.read < r.size {
		err = fmt.Errorf("%s: the file is truncated: its header declares %d bytes, but it decompresses to %d; save it again", r.url, r.size, r.read)
	}
	return n, err
}

// expectEnd also makes the decompressor check its checksum.
func (r *declared) expectEnd() error {
	switch _, err := io.CopyN(io.Discard, r.body, 1); {
	case err == nil:
		return fmt.Errorf("%s: the file holds more than one array; save each to a file of its own", r.url)
	case !errors.Is(err, io.EOF):
		return err
	}
	return nil
}
