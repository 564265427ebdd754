// Package check tests the Helm chart without a cluster. Run it with
// `make chart-check`, which builds helm and the programs first.
package check
