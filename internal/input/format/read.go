package format

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/bkifd/bkifd/internal/store"
)

// ReadRange opens a range of obj, gives it to read and closes it.
func ReadRange(ctx context.Context, st Opener, obj store.Object, offset, length int64, read func(io.Reader) error) error {
	body, err := st.Open(ctx, obj, offset, length)
	if err != nil {
		return err
	}
	return Finish(body, read(body))
}

// Finish closes body after a read that ended with err. A change to the object
// outranks err, because it explains whatever else went wrong.
func Finish(body io.Closer, err error) error {
	if closeErr := body.Close(); err == nil || errors.Is(closeErr, store.ErrChanged) {
		return closeErr
	}
	return err
}

// Fill reads len(buf) bytes that obj is known to have.
func Fill(r io.Reader, obj store.Object, buf []byte) error {
	for len(buf) > 0 {
		n, err := r.Read(buf)
		buf = buf[n:]
		switch {
		case err == nil:
		case !errors.Is(err, io.EOF):
			return err
		case len(buf) > 0:
			return fmt.Errorf("%s is shorter than its %d bytes: %w", obj.URL, obj.Size, store.ErrChanged)
		}
	}
	return nil
}

// ReadAt fills buf from an offset of obj with one request.
func ReadAt(ctx context.Context, st Opener, obj store.Object, offset int64, buf []byte) error {
	return ReadRange(ctx, st, obj, offset, int64(len(buf)), func(r io.Reader) error {
		return Fill(r, obj, buf)
	})
}
