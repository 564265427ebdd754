{{- $values := .Values.coordinator }}
{{- $pod := dict "root" $ "component" "coordinator" "values" $values "cluster" true "store" true }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "bkifd.metadata" (list $ "-coordinator") | nindent 2 }}
spec:
  replicas: {{ $values.replicas }}
  # The new pod stands by until the old one resigns.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "bkifd.selector" . | nindent 6 }}
      app.kubernetes.io/component: coordinator
  template:
    metadata:
      {{- include "bkifd.podMetadata" $pod | nindent 6 }}
    spec:
      {{- include "bkifd.podSpec" $pod | nindent 6 }}
      {{- if not $values.affinity }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "bkifd.selector" . | nindent 20 }}
                    app.kubernetes.io/component: coordinator
      {{- end }}
      containers:
        - {{ include "bkifd.container" $pod | indent 10 | trim }}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            # For clients under `kubectl exec`. Not every network lets a pod reach itself through a Service.
            - name: BKIFD_SERVER
              value: 127.0.0.1:7600,{{ include "bkifd.name" . }}-coordinator:7600
          command: [coordinator, serve]
          args:
            - --state={{ include "bkifd.prefix" . }}/state
            {{- range .Values.s3.allow | default (list (print "s3://" .Values.s3.bucket)) }}
            - {{ include "bkifd.literal" (print "--allow=" .) }}
            {{- end }}
            - --listen=:7600
            - --advertise=[$(POD_IP)]:7600
            - --lease={{ $values.lease }}
            - --retention={{ $values.retention }}
            {{- include "bkifd.memberArgs" . | nindent 12 }}
            {{- range $values.extraArgs }}
            - {{ include "bkifd.literal" . }}
            {{- end }}
          ports:
            - {name: grpc, containerPort: 7600}
            {{- include "bkifd.memberPorts" . | nindent 12 }}
          {{- include "bkifd.probes" . | nindent 10 }}
