{{- if .Values.podDisruptionBudget.enabled }}
{{- range $component, $unavailable := dict "coordinator" 1 "worker" .Values.podDisruptionBudget.workersMaxUnavailable }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "bkifd.metadata" (list $ (print "-" $component)) | nindent 2 }}
spec:
  maxUnavailable: {{ $unavailable }}
  # No worker is ready while there is no coordinator, and that must not block a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "bkifd.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $component }}
{{- end }}
{{- end }}
