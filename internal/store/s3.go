package store

import "errors"

func newS3Store(Config) (Store, error) { return nil, errors.New("S3 is not supported yet") }
