{{- define "bkifd.name" -}}
{{- $name := .Values.fullnameOverride | default .Release.Name -}}
{{- if not (regexMatch "^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$" $name) -}}
{{- fail (printf "%q cannot name Services; set fullnameOverride to at most 40 letters, digits and dashes, starting with a letter" $name) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{- define "bkifd.selector" -}}
app.kubernetes.io/name: bkifd
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "bkifd.labels" -}}
{{ include "bkifd.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | replace "+" "_" | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Takes (list $ SUFFIX). */}}
{{- define "bkifd.metadata" -}}
{{- $root := first . -}}
name: {{ include "bkifd.name" $root }}{{ last . }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "bkifd.labels" $root | nindent 2 }}
{{- end }}

{{- define "bkifd.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end -}}
{{- end }}

{{- define "bkifd.prefix" -}}
s3://{{ .Values.s3.bucket }}/{{ .Values.s3.prefix | default (printf "bkifd/%s/%s" .Release.Namespace (include "bkifd.name" .)) }}
{{- end }}

{{- define "bkifd.authSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-auth" (include "bkifd.name" .)) }}
{{- end }}

{{- define "bkifd.tlsSecret" -}}
{{ .Values.tls.existingSecret | default (printf "%s-tls" (include "bkifd.name" .)) }}
{{- end }}

{{- define "bkifd.serverName" -}}
{{ .Values.tls.serverName | default (printf "%s-coordinator" (include "bkifd.name" .)) }}
{{- end }}

{{/* Quotes an argument. The kubelet would expand $(NAME) in it, and reads $$ as $. */}}
{{- define "bkifd.literal" -}}
{{ . | replace "$" "$$" | toJson }}
{{- end }}
