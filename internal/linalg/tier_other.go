package linalg

func assemblyTiers() []tier { return nil }
