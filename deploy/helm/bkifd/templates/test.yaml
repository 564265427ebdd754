{{- if .Values.coordinator.replicas }}
{{- $pod := dict "root" $ "component" "test" "values" .Values.runner "cluster" true }}
# Passes once a leader, which needs a writable bucket, answers through the Service with TLS and the token.
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "bkifd.name" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  {{- $hook := dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation" }}
  {{- include "bkifd.podMetadata" $pod | fromYaml | merge (dict "annotations" $hook) | toYaml | nindent 2 }}
spec:
  restartPolicy: Never
  {{- include "bkifd.podSpec" $pod | nindent 2 }}
  containers:
    - {{ include "bkifd.container" $pod | indent 6 | trim }}
      command: [coordinator, workers]
      args:
        - --server={{ include "bkifd.name" . }}-coordinator:7600
        - --timeout=1m
{{- end }}
