package input_test

import (
	"encoding/json"
	"testing"

	"github.com/bkifd/bkifd/internal/input"
)

// Job plans store layouts and shards, so a change that fails this test needs a
// new version of the plan's format.
func TestStoredDatasetsStayReadable(t *testing.T) {
	for _, c := range []struct {
		file, stored string
		want         []row
	}{
		{"v,item,user\n4,a,b\n", `{
			"layout": {"format": "triplets", "separator": ",", "fields": 3, "row_field": 2, "column_field": 1},
			"sources": [{"object": {"url": "f0", "size": 18}, "data_start": 12}]}`, []row{{"b", s{"a"}, f{4}}}},
		{"x;1;2\n", `{
			"layout": {"format": "dense", "width": 2, "separator": ";", "fields": 3, "skip": [0]},
			"sources": [{"object": {"url": "f0", "size": 6}}]}`, denseRows(f{1, 2})},
		{"\x01\x02\x03\x04", `{
			"layout": {"format": "npy", "width": 2},
			"sources": [{"object": {"url": "f0", "size": 4}, "dtype": "|u1", "fortran": true, "rows": 2}]}`, denseRows(f{1, 3}, f{2, 4})},
	} {
		var d input.Dataset
		if err := json.Unmarshal([]byte(c.stored), &d); err != nil {
			t.Fatal(err)
		}
		expectRows(t, newMemory(c.file), &d, c.want, 1, 2)
	}
}
