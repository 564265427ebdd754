package store

import (
	"bytes"
	"context"
	"crypto/md5"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/minio/minio-go/v7"
)

// Load allows for servers on a file system, which read an object's ETag and its
// bytes in two steps and so may mix two versions. An ETag is believed if it is
// the MD5 of the bytes, or else (as under KMS encryption) if two reads agree.
func (s *s3Store) Load(ctx context.Context, url string) ([]byte, string, error) {
	b, key, err := s.locate(url)
	if err != nil {
		return nil, "", err
	}
	var lastData []byte
	var lastETag string
	for {
		data, etag, err := b.get(ctx, key)
		if err != nil {
			return nil, "", b.explain("read", url, err)
		}
		if etag == "" {
			return nil, "", fmt.Errorf("cannot read %s: the server gave no ETag; use one that supports conditional writes", url)
		}
		sum := md5.Sum(data)
		if etag == hex.EncodeToString(sum[:]) || etag == lastETag && bytes.Equal(data, lastData) {
			return data, etag, nil
		}
		lastData, lastETag = data, etag
	}
}

func (b *bucket) get(ctx context.Context, key string) (data []byte, etag string, err error) {
	err = b.retry(ctx, func(c *minio.Core) error {
		body, info, _, err := c.GetObject(ctx, b.name, key, minio.GetObjectOptions{})
		if err != nil {
			return err
		}
		etag = info.ETag
		data, err = io.ReadAll(body)
		if err := errors.Join(err, body.Close()); err != nil {
			return fmt.Errorf("%w: %s", errBrokenBody, err.Error())
		}
		return nil
	})
	return data, etag, err
}

func (s *s3Store) Swap(ctx context.Context, url string, data []byte, version string) (string, error) {
	b, key, err := s.locate(url)
	if err != nil {
		return "", err
	}
	if key == "" {
		return "", folderError(url)
	}
	writeID := rand.Text()
	next, err := b.putIf(ctx, key, data, version, writeID)
	// If-Match on a missing object is answered with 404, or by some with 412.
	if reply := response(err); reply.StatusCode != http.StatusPreconditionFailed && reply.Code != minio.NoSuchKey {
		return next, b.explain("write", url, err)
	}
	// The rival may be an earlier try of this write, whose reply was lost.
	info, err := b.head(ctx, key)
	switch {
	case err != nil && response(err).Code != minio.NoSuchKey:
		return "", b.explain("write", url, err)
	case err == nil && info.UserMetadata[writeIDKey] == writeID:
		return s.confirmWrite(ctx, url, data)
	}
	return "", conflictError(url)
}

// confirmWrite returns the version of a write that is known to have landed. It
// reads it with the bytes, so as never to return the version of a later write.
func (s *s3Store) confirmWrite(ctx context.Context, url string, written []byte) (string, error) {
	data, version, err := s.Load(ctx, url)
	if errors.Is(err, ErrNotFound) || err == nil && !bytes.Equal(data, written) {
		return "", conflictError(url)
	}
	return version, err
}

func (b *bucket) putIf(ctx context.Context, key string, data []byte, version, writeID string) (etag string, err error) {
	opts := minio.PutObjectOptions{DisableContentSha256: true, UserMetadata: map[string]string{writeIDKey: writeID}}
	if version == "" {
		opts.SetMatchETagExcept("*")
	} else {
		opts.SetMatchETag(version)
	}
	err = b.retry(ctx, func(c *minio.Core) error {
		info, err := c.PutObject(ctx, b.name, key, bytes.NewReader(data), int64(len(data)), contentMD5(data), "", opts)
		etag = info.ETag
		return err
	})
	return etag, err
}
