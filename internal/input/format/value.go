package format

import (
	"errors"
	"fmt"
	"math"
)

// Usable reports whether a value is finite and within MaxMagnitude.
func Usable(value float64) bool { return math.Abs(value) <= MaxMagnitude }

// Refuse returns the error for a value that is not Usable, or nil if it is NaN and
// the policy for missing values lets the reading go on.
func Refuse(value float64, missing string) error {
	switch {
	case math.IsInf(value, 0):
		return fmt.Errorf("%v is not a finite number; replace it or remove its row", value)
	case !math.IsNaN(value):
		return fmt.Errorf("%g is beyond the limit, ±%g; rescale the data", value, MaxMagnitude)
	case missing == MissingDrop || missing == MissingZero:
		return nil
	}
	return errors.New("missing value (NaN); fill it in, or pass --missing drop or --missing zero")
}
