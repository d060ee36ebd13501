apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
transformers: [../../base/naming]
patches:
  - target: {kind: Deployment}
    patch: |-
      - {op: replace, path: /metadata/name, value: ingest}
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests/memory, value: 1Gi}
      # Meter files are spooled in /tmp.
      - {op: replace, path: /spec/template/spec/volumes/0/emptyDir/sizeLimit, value: 32Gi}
