//go:build e2e

// Command pause holds a pod's namespaces open until it is killed.
package main

import "time"

func main() {
	for {
		time.Sleep(time.Hour)
	}
}
