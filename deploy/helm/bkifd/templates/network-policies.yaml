{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- $release := include "bkifd.selector" $ | fromYaml }}
{{- $isMember := dict "key" "app.kubernetes.io/component" "operator" "In" "values" (list "coordinator" "worker") }}
{{- $members := dict "matchLabels" $release "matchExpressions" (list $isMember) | toJson }}
# Closes every pod of the release. The next two policies open ports.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "bkifd.metadata" (list $ "") | nindent 2 }}
spec:
  podSelector: {matchLabels: {{ toJson $release }}}
  policyTypes: [Ingress{{ if .egress }}, Egress{{ end }}]
  {{- with .egress }}
  egress:
    - to:
        - podSelector: {{ $members }}
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- toYaml . | nindent 4 }}
  {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "bkifd.metadata" (list $ "-members") | nindent 2 }}
spec:
  podSelector: {{ $members }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 7601, protocol: UDP}, {port: 7601, protocol: TCP}]
      from:
        - podSelector: {{ $members }}
    {{- with .monitoring }}
    - ports: [{port: 7602, protocol: TCP}]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "bkifd.metadata" (list $ "-coordinator") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- toYaml $release | nindent 6 }}
      app.kubernetes.io/component: coordinator
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 7600, protocol: TCP}]
      from:
        - podSelector: {matchLabels: {{ toJson $release }}}
        {{- with .clients }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
{{- end }}
