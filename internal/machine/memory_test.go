package machine

import (
	"testing"
	"testing/fstest"
)

func TestCgroupLimit(t *testing.T) {
	for name, test := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"no cgroups": {want: 1000},
		"version 2, limited by a parent": {want: 300, files: map[string]string{
			"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "max\n", "sys/fs/cgroup/a/memory.max": "300\n",
		}},
		"version 1, mounted at its own group": {want: 200, files: map[string]string{
			"proc/self/cgroup": "3:cpu:/x\n2:memory:/pods/x\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "200\n",
		}},
		"a limit above the machine": {want: 1000, files: map[string]string{
			"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "5000\n",
		}},
	} {
		root := fstest.MapFS{}
		for path, text := range test.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupLimit(root, 1000); got != test.want {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}
