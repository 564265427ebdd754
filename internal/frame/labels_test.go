package frame

import (
	"encoding/json"
	"reflect"
	"testing"
)

func FuzzLabelsReadAsStringsDo(f *testing.F) {
	for _, seed := range []string{
		`null`, `[]`, `[""]`, `["",""]`, `["1","é"]`, `[","]`, `["a",",","b"]`, `[",",","]`, `["a" , "b"]`, `["a\",\"b"]`, `["\u003c"]`, `["a",1,"b"]`, `["a",["b"],"c"]`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var got Labels
		var want []string
		err, wantErr := json.Unmarshal([]byte(text), &got), json.Unmarshal([]byte(text), &want)
		if (err == nil) != (wantErr == nil) || err == nil && !reflect.DeepEqual([]string(got), want) {
			t.Errorf("got %q, %v; want %q, %v", got, err, want, wantErr)
		}
	})
}
