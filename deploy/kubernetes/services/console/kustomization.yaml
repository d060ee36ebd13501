apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
transformers: [../../base/naming]
patches:
  - target: {kind: Deployment}
    patch: |-
      - {op: replace, path: /metadata/name, value: console}
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests/memory, value: 256Mi}
      # Meter files are spooled in /tmp.
      - {op: replace, path: /spec/template/spec/volumes/0/emptyDir/sizeLimit, value: 16Gi}
      # The console's /readyz fails when any one service does.
      - {op: replace, path: /spec/template/spec/containers/0/startupProbe/httpGet/path, value: /docs}
      - {op: replace, path: /spec/template/spec/containers/0/readinessProbe/httpGet/path, value: /docs}
