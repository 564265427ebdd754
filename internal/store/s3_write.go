package store

import (
	"bytes"
	"context"
	"crypto/md5"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/minio/minio-go/v7"
)

const (
	// S3 takes 10,000 parts. Doubling their size this often reaches terabytes.
	partsPerDoubling = 1000
	// cleanupTimeout bounds how long an interrupted write waits for the server.
	cleanupTimeout = 10 * time.Second
	// writeIDKey is the metadata entry that tells one write of a key from another.
	writeIDKey = "Bkifd-Write-Id"
)

// upload sends a small object in one request and a larger one in parts.
type upload struct {
	ctx     context.Context
	bucket  *bucket
	key     string
	pending []byte
	id      string // The multipart upload, once there is one.
	writeID string
	parts   []minio.CompletePart
}

func (s *s3Store) Create(ctx context.Context, url string) (Writer, error) {
	b, key, err := s.locate(url)
	if err != nil {
		return nil, err
	}
	if key == "" {
		return nil, folderError(url)
	}
	return guard(ctx, &upload{ctx: ctx, bucket: b, key: key}), nil
}

func (u *upload) write(p []byte) (written int, err error) {
	for written < len(p) {
		partSize := u.bucket.cfg.PartSize << (len(u.parts) / partsPerDoubling)
		if len(u.pending) == partSize {
			if err := u.sendPart(); err != nil {
				return written, u.explain(err)
			}
			continue
		}
		n := min(len(p)-written, partSize-len(u.pending))
		if need := len(u.pending) + n; need > cap(u.pending) {
			u.pending = append(make([]byte, 0, min(2*need, partSize)), u.pending...)
		}
		u.pending = append(u.pending, p[written:written+n]...)
		written += n
	}
	return written, nil
}

func (u *upload) commit() error {
	defer func() { u.pending = nil }()
	if u.id == "" {
		return u.explain(u.sendWhole())
	}
	if err := u.sendPart(); err != nil {
		return u.explain(err)
	}
	return u.explain(u.complete())
}

// probe starts a multipart upload, which needs the same permission on the same
// key as the real write, yet shows nothing to readers.
func (u *upload) probe() error {
	if err := u.begin(); err != nil {
		return u.explain(err)
	}
	// The right to list is not needed to write, so a failure here is no error.
	opts := minio.ListObjectsOptions{Prefix: u.key + "/", Recursive: true, MaxKeys: 1}
	for info := range u.bucket.client.Load().core.ListObjectsIter(u.ctx, u.bucket.name, opts) {
		if info.Err == nil {
			return folderError(u.bucket.url(u.key))
		}
	}
	return nil
}

// discard has nobody to report to; a lifecycle rule must catch what it misses.
func (u *upload) discard() {
	u.pending = nil
	if u.id == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(u.ctx), cleanupTimeout)
	defer cancel()
	_ = u.bucket.retry(ctx, func(c *minio.Core) error {
		return c.AbortMultipartUpload(ctx, u.bucket.name, u.key, u.id)
	})
}

func (u *upload) sendWhole() error {
	digest := contentMD5(u.pending)
	return u.bucket.retry(u.ctx, func(c *minio.Core) error {
		_, err := c.PutObject(u.ctx, u.bucket.name, u.key, bytes.NewReader(u.pending), int64(len(u.pending)),
			digest, "", minio.PutObjectOptions{DisableContentSha256: true})
		return err
	})
}

func (u *upload) begin() error {
	// The request outlives a cancellation for a while, since an upload cannot
	// be aborted without the ID in its reply.
	ctx, cancel := context.WithCancel(context.WithoutCancel(u.ctx))
	defer cancel()
	defer context.AfterFunc(u.ctx, func() { time.AfterFunc(cleanupTimeout, cancel) })()

	u.writeID = rand.Text()
	opts := minio.PutObjectOptions{UserMetadata: map[string]string{writeIDKey: u.writeID}}
	return u.bucket.retry(u.ctx, func(c *minio.Core) (err error) {
		u.id, err = c.NewMultipartUpload(ctx, u.bucket.name, u.key, opts)
		return err
	})
}

func (u *upload) sendPart() error {
	if u.id == "" {
		if err := u.begin(); err != nil {
			return err
		}
	}
	number := len(u.parts) + 1
	opts := minio.PutObjectPartOptions{Md5Base64: contentMD5(u.pending), DisableContentSha256: true}
	return u.bucket.retry(u.ctx, func(c *minio.Core) error {
		body := &loan{data: u.pending}
		defer body.recall()
		part, err := c.PutObjectPart(u.ctx, u.bucket.name, u.key, u.id, number, body, int64(len(u.pending)), opts)
		if err == nil {
			u.parts = append(u.parts, minio.CompletePart{PartNumber: number, ETag: part.ETag})
			u.pending = u.pending[:0]
		}
		return err
	})
}

func (u *upload) complete() error {
	err := u.bucket.retry(u.ctx, func(c *minio.Core) error {
		_, err := c.CompleteMultipartUpload(u.ctx, u.bucket.name, u.key, u.id, u.parts, minio.PutObjectOptions{})
		return err
	})
	if response(err).Code != minio.NoSuchUpload {
		return err
	}
	// An earlier try may have worked and only its reply been lost.
	if info, err := u.bucket.head(u.ctx, u.key); err == nil && info.UserMetadata[writeIDKey] == u.writeID {
		return nil
	}
	return fmt.Errorf("%w: the server dropped the upload", ErrUnavailable)
}

func (u *upload) explain(err error) error {
	return u.bucket.explain("write", u.bucket.url(u.key), err)
}

// contentMD5 lets the server refuse a body that was damaged on its way.
func contentMD5(data []byte) string {
	sum := md5.Sum(data)
	return base64.StdEncoding.EncodeToString(sum[:])
}
