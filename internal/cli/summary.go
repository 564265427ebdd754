package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"gonum.org/v1/gonum/floats"

	"github.com/bkifd/bkifd/internal/job"
)

// shownVariances is how many variances the summary lists.
const shownVariances = 5

func (s *screen) summary(summary *job.Summary) error {
	s.close()
	for _, warning := range summary.Warnings {
		s.warn(warning)
	}
	if s.json {
		return printJSON(s.out, summary)
	}
	_, err := io.WriteString(s.out, plain(describe(summary)))
	return err
}

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func describe(s *job.Summary) string {
	var text strings.Builder
	field := func(name, format string, values ...any) {
		fmt.Fprintf(&text, "%-12s %s\n", name, fmt.Sprintf(format, values...))
	}
	p := s.Parameters
	centring, grouping, accuracy := "centred", "", english.Plural(p.Passes, "refinement pass", "refinement passes")
	if !p.Center {
		centring = "not centred"
	}
	if s.Shuffled {
		grouping = "; shuffled by row"
	}
	if s.Exact {
		accuracy = "exact"
	}
	var variances []string
	for i, variance := range s.ExplainedVariance[:min(shownVariances, p.Rank)] {
		variances = append(variances, fmt.Sprintf("%.6g (%.1f%%)", variance, 100*s.ExplainedVarianceRatio[i]))
	}
	if p.Rank > shownVariances {
		variances = append(variances, "…")
	}
	field("model", "%s", s.Model)
	field("matrix", "%s × %s, %s", humanize.Comma(s.Rows), humanize.Comma(int64(s.Columns)), centring)
	field("input", "%s%s", s.Detected, grouping)
	field("components", "%d, with %.1f%% of the variance; %s", p.Rank, 100*floats.Sum(s.ExplainedVarianceRatio), accuracy)
	field("variances", "%s", strings.Join(variances, ", "))
	field("error bound", "‖C − BᵀB‖₂ ≤ %.4g, which is %.2g%% of the trace of C", s.ErrorBound, 100*s.RelativeErrorBound)
	field("time", "%.2f s", s.Seconds)
	return text.String()
}
