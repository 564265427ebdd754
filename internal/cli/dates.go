package cli

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // the image has no zone files

	"github.com/spf13/cobra"

	"github.com/bkifd/bkifd/internal/job"
)

// maxDays limits the offsets in a path, and so the length of a range.
const maxDays = 36_600

// datePattern matches {date}, {date-1}, {date-29..date} and any of them with :LAYOUT.
var datePattern = regexp.MustCompile(`\{date([+-]\d{1,5})?(\.\.date([+-]\d{1,5})?)?(?::([^{}]+))?\}`)

func addDateFlags(command *cobra.Command) {
	command.Flags().String("date", "", "the day that {date} in a path stands for, as `YYYY-MM-DD` (default today)")
	command.Flags().String("time-zone", "", "the `zone` whose today that is, such as Europe/Berlin (default the machine's)")
}

// expandDates fills the dates into a job's paths.
func expandDates(command *cobra.Command, spec *job.Spec, now time.Time) error {
	day, err := chosenDay(command.Flag("date").Value.String(), command.Flag("time-zone").Value.String(), now)
	if err != nil {
		return err
	}
	var inputs []string
	for _, path := range spec.Inputs {
		paths, err := datedPaths(path, day)
		if err != nil {
			return err
		}
		inputs = append(inputs, paths...)
	}
	spec.Inputs = inputs
	for _, path := range spec.Paths() {
		paths, err := datedPaths(*path, day)
		if err != nil {
			return err
		}
		if len(paths) > 1 {
			return fmt.Errorf("%s has a range of dates, which only an input may have", *path)
		}
		*path = paths[0]
	}
	return nil
}

func chosenDay(date, zone string, now time.Time) (time.Time, error) {
	location, err := time.LoadLocation(cmp.Or(zone, "Local"))
	if err != nil {
		return now, fmt.Errorf("--time-zone is %q; give a name such as UTC or Europe/Berlin", zone)
	}
	// Counting days in UTC keeps summer time out of it.
	day, err := time.Parse(time.DateOnly, cmp.Or(date, now.In(location).Format(time.DateOnly)))
	if err != nil {
		return now, fmt.Errorf("--date is %q; write it as YYYY-MM-DD", date)
	}
	return day, nil
}

// datedPaths returns one path, or one for each day of the path's range.
func datedPaths(path string, day time.Time) (paths []string, err error) {
	if strings.Contains(datePattern.ReplaceAllString(path, ""), "{date") {
		return nil, fmt.Errorf("%s has a malformed date; write {date}, {date-1}, {date:2006/01/02} or {date-29..date}", path)
	}
	days := 0
	for _, match := range datePattern.FindAllStringSubmatch(path, -1) {
		first, last := dayOffsets(match)
		length := last - first + 1
		if length < 1 || length > maxDays || match[2] != "" && days > 0 && length != days {
			return nil, fmt.Errorf("%s: a range of dates must run forwards, over at most %d days, and as long as any other in the path", path, maxDays)
		}
		if match[2] != "" {
			days = length
		}
	}
	for step := range max(days, 1) {
		dated := datePattern.ReplaceAllStringFunc(path, func(text string) string {
			match := datePattern.FindStringSubmatch(text)
			first, last := dayOffsets(match)
			return day.AddDate(0, 0, min(first+step, last)).Format(cmp.Or(match[4], time.DateOnly))
		})
		if step == 0 || dated != paths[len(paths)-1] { // a layout may name only the month
			paths = append(paths, dated)
		}
	}
	return paths, nil
}

func dayOffsets(match []string) (first, last int) {
	first, _ = strconv.Atoi(match[1]) // no number is 0
	if last = first; match[2] != "" {
		last, _ = strconv.Atoi(match[3])
	}
	return first, last
}
