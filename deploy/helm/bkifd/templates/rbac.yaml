{{- range $suffix := list "" "-runner" }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "bkifd.metadata" (list $ $suffix) | nindent 2 }}
  {{- with $.Values.serviceAccount.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: {{ eq $suffix "-runner" }}
{{- end }}
{{- if .Values.rbac.create }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "bkifd.metadata" (list $ "-runner") | nindent 2 }}
rules:
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [create, get, list, watch, delete]
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "bkifd.metadata" (list $ "-runner") | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "bkifd.name" . }}-runner
subjects:
  - kind: ServiceAccount
    name: {{ include "bkifd.name" . }}-runner
    namespace: {{ .Release.Namespace | quote }}
{{- end }}
