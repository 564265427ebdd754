// Command worker runs the tasks of a bkifd cluster.
package main

import (
	"os"

	"github.com/bkifd/bkifd/internal/cli"
)

func main() { os.Exit(cli.Worker()) }
