{{- if .Values.serviceMonitor.enabled }}
# Lists the workers for Prometheus, including those that have lost the coordinator.
apiVersion: v1
kind: Service
metadata:
  {{- include "bkifd.metadata" (list $ "-worker") | nindent 2 }}
    app.kubernetes.io/component: worker
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "bkifd.selector" . | nindent 4 }}
    app.kubernetes.io/component: worker
  ports:
    - {name: https, port: 7602, targetPort: https}
{{- $serverName := include "bkifd.serverName" . }}
{{- $workerName := ternary (print (include "bkifd.name" .) "-worker") $serverName (empty .Values.tls.existingSecret) }}
{{- range $component, $certified := dict "coordinator" $serverName "worker" $workerName }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "bkifd.metadata" (list $ (print "-" $component)) | nindent 2 }}
    {{- with $.Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "bkifd.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $component }}
  endpoints:
    - port: https
      scheme: https
      interval: {{ $.Values.serviceMonitor.interval }}
      authorization:
        credentials: {name: {{ include "bkifd.authSecret" $ | quote }}, key: token}
      tlsConfig:
        serverName: {{ quote $certified }}
        ca:
          secret: {name: {{ include "bkifd.tlsSecret" $ | quote }}, key: ca.crt}
{{- end }}
{{- end }}
