{{- include "bkifd.credentials" . }}
{{- range $suffix, $data := .credentials }}
{{- if $data }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "bkifd.metadata" (list $ (print "-" $suffix)) | nindent 2 }}
type: Opaque
data:
  {{- toYaml $data | nindent 2 }}
{{- end }}
{{- end }}
