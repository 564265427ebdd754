//go:build !amd64 || purego

package linalg

func assemblyTiers() []tier { return nil }
