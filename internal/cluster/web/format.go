package web

import (
	"encoding/json"
	"fmt"
	"html/template"
	"math"
	"net/url"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/bkifd/bkifd/internal/cluster/bkifdv1"
	"github.com/bkifd/bkifd/internal/job"
)

// maxLines is the most inputs, and the most components, that a job's page lists.
const maxLines = 10

var formats = template.FuncMap{
	"style":   func() template.CSS { return template.CSS(style) },
	"states":  func() []string { return states[:] },
	"active":  active,
	"state":   stateName,
	"elapsed": elapsed,
	"percent": percent,
	"inputs":  inputs,
	"segment": url.PathEscape,
	"count":   humanize.Comma,
	"bytes":   func(n int64) string { return humanize.IBytes(uint64(max(n, 0))) },
	"when":    func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") },
}

func active(j *bkifdv1.Job) bool {
	return j.GetState() == bkifdv1.JobState_JOB_STATE_RUNNING || j.GetState() == bkifdv1.JobState_JOB_STATE_PUBLISHING
}

func stateName(j *bkifdv1.Job) string {
	return strings.ToLower(strings.TrimPrefix(j.GetState().String(), "JOB_STATE_"))
}

func elapsed(j *bkifdv1.Job) time.Duration {
	end := time.Now()
	if j.GetEnded() != nil {
		end = j.GetEnded().AsTime()
	}
	taken := max(0, end.Sub(j.GetSubmitted().AsTime()))
	if taken < 10*time.Second {
		return taken.Round(100 * time.Millisecond)
	}
	return taken.Round(time.Second)
}

// percent rounds down, so that only finished work shows 100%.
func percent(fraction float64) string { return fmt.Sprintf("%.0f%%", math.Floor(100*fraction+1e-9)) }

func inputs(j *bkifdv1.Job) []string {
	all := j.GetSpec().GetInputs()
	if len(all) <= maxLines {
		return all
	}
	return append(all[:maxLines:maxLines], fmt.Sprintf("and %d more", len(all)-maxLines))
}

// summary is a finished job's result, with its leading components.
type summary struct {
	job.Summary
	Explained  float64
	Components []component
}

type component struct {
	Number int
	// Percent is its share of the variance, and Relative that over the first one's.
	Value, Percent, Relative float64
}

// readSummary returns nil for a job that has none.
func readSummary(text string) *summary {
	var s summary
	if json.Unmarshal([]byte(text), &s.Summary) != nil {
		return nil
	}
	ratios := s.ExplainedVarianceRatio
	for i, ratio := range ratios {
		s.Explained += 100 * ratio
		if i < min(maxLines, len(s.SingularValues)) && ratios[0] > 0 {
			s.Components = append(s.Components, component{i + 1, s.SingularValues[i], 100 * ratio, ratio / ratios[0]})
		}
	}
	return &s
}
