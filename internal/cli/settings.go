package cli

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"
)

const (
	// jobFileFlag names a YAML file of job flags.
	jobFileFlag = "file"
	// jobFlagMark annotates the flags that such a file may set.
	jobFlagMark = "job"
)

// applyEnvironment gives each flag that is not set the value of its BKIFD_ variable.
func applyEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "BKIFD_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := os.Getenv(variable)
		if flag.Changed || value == "" || err != nil || flag.Name == "version" || flag.Name == "help" {
			return
		}
		if refused := flag.Value.Set(value); refused != nil {
			err = fmt.Errorf("%s: %w", variable, refused)
		}
	})
	return err
}

// applyJobFile gives the job flags that are not on the command line their values
// from the job file, if there is one, and returns the inputs.
func applyJobFile(command *cobra.Command, inputs []string) ([]string, error) {
	path := command.Flag(jobFileFlag).Value.String()
	if path == "" {
		return inputs, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var settings map[string]yaml.Node
	if err := yaml.Unmarshal(text, &settings); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		node := settings[name]
		values, err := scalars(&node)
		switch {
		case err != nil:
		case name != "inputs":
			err = setJobFlag(command.Flags(), name, values)
		case len(inputs) == 0:
			inputs = values
		}
		if err != nil {
			return nil, fmt.Errorf("%s, line %d: %s: %w", path, node.Line, name, err)
		}
	}
	return inputs, nil
}

func scalars(node *yaml.Node) (values []string, err error) {
	if node.Kind == yaml.ScalarNode {
		return []string{node.Value}, nil
	}
	if node.Decode(&values) != nil {
		return nil, errors.New("expected a value or a list of values")
	}
	return values, nil
}

func setJobFlag(flags *pflag.FlagSet, name string, values []string) error {
	flag := flags.Lookup(strings.ReplaceAll(name, "_", "-"))
	if flag == nil || flag.Annotations[jobFlagMark] == nil {
		return errors.New("no such setting; a job file holds inputs and the job flags, such as out and rank")
	}
	if flag.Changed {
		return nil
	}
	if list, isList := flag.Value.(pflag.SliceValue); isList {
		return list.Replace(values)
	}
	if len(values) != 1 {
		return errors.New("expected one value")
	}
	return flags.Set(flag.Name, values[0])
}
