{{/*
Sets $.credentials to the data of the generated Secrets: what the cluster holds, or
else new values. It does so once, so that the Secrets and the checksum agree.
*/}}
{{- define "bkifd.credentials" -}}
{{- if not (hasKey . "credentials") -}}
  {{- $auth := dict -}}
  {{- if not .Values.auth.existingSecret -}}
    {{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "bkifd.authSecret" .)).data | default dict -}}
    {{- $_ := set $auth "token" (get $kept "token" | default (randAlphaNum 48 | b64enc)) -}}
    {{- $_ := set $auth "gossip-key" (get $kept "gossip-key" | default (randBytes 32 | b64enc)) -}}
  {{- end -}}
  {{- $tls := dict -}}
  {{- if not .Values.tls.existingSecret -}}
    {{- $tls = (lookup "v1" "Secret" .Release.Namespace (include "bkifd.tlsSecret" .)).data -}}
    {{- if not $tls -}}
      {{- $tls = include "bkifd.newCertificates" . | fromYaml -}}
    {{- end -}}
  {{- end -}}
  {{- $_ := set . "credentials" (dict "auth" $auth "tls" $tls) -}}
{{- end -}}
{{- end }}

{{/*
Workers get a pair of their own for their HTTP port, so that none can pose as the
coordinator. The authority's key is thrown away.
*/}}
{{- define "bkifd.newCertificates" -}}
{{- $name := include "bkifd.name" . -}}
{{- $service := printf "%s-coordinator" $name -}}
{{- $worker := printf "%s-worker" $name -}}
{{- $days := int .Values.tls.days -}}
{{- $names := list (include "bkifd.serverName" .) $service (printf "%s.%s" $service .Release.Namespace) (printf "%s.%s.svc" $service .Release.Namespace) "localhost" -}}
{{- $authority := genCAWithKey (printf "%s-ca" $name) $days (genPrivateKey "ecdsa") -}}
{{- $pair := genSignedCertWithKey $service (list "127.0.0.1") (uniq $names) $days $authority (genPrivateKey "ecdsa") -}}
{{- $workerPair := genSignedCertWithKey $worker nil (list $worker) $days $authority (genPrivateKey "ecdsa") -}}
ca.crt: {{ $authority.Cert | b64enc }}
tls.crt: {{ $pair.Cert | b64enc }}
tls.key: {{ $pair.Key | b64enc }}
worker.crt: {{ $workerPair.Cert | b64enc }}
worker.key: {{ $workerPair.Key | b64enc }}
{{- end }}

{{/* Changes with what a process reads only at start, so that an upgrade then restarts it. */}}
{{- define "bkifd.checksum" -}}
{{- include "bkifd.credentials" . -}}
{{- $parts := list .credentials -}}
{{- range compact (list .Values.auth.existingSecret .Values.tls.existingSecret .Values.s3.existingSecret) -}}
  {{- /* Not its data: anyone who sees the pod could test guesses against the hash. */ -}}
  {{- $parts = append $parts (lookup "v1" "Secret" $.Release.Namespace . | dig "metadata" "resourceVersion" "") -}}
{{- end -}}
{{- with .Values.s3.caConfigMap -}}
  {{- $parts = append $parts (lookup "v1" "ConfigMap" $.Release.Namespace .).data -}}
{{- end -}}
{{- toJson $parts | sha256sum -}}
{{- end }}

{{/* The volume with the credentials that a component needs, and no others. */}}
{{- define "bkifd.credentialsVolume" -}}
{{- $member := has .component (list "coordinator" "worker") -}}
{{- $pair := ternary "worker" "tls" (and (eq .component "worker") (not .root.Values.tls.existingSecret)) -}}
- name: credentials
  projected:
    defaultMode: 288 # 0440
    sources:
      - secret:
          name: {{ include "bkifd.authSecret" .root | quote }}
          items:
            - {key: token, path: token}
            {{- if $member }}
            - {key: gossip-key, path: gossip-key}
            {{- end }}
      - secret:
          name: {{ include "bkifd.tlsSecret" .root | quote }}
          items:
            - {key: ca.crt, path: ca.crt}
            {{- if $member }}
            - {key: {{ $pair }}.crt, path: tls.crt}
            - {key: {{ $pair }}.key, path: tls.key}
            {{- end }}
{{- end }}
