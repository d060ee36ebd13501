apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../base]
transformers: [../../base/naming]
patches:
  - target: {kind: Deployment}
    patch: |-
      - {op: replace, path: /metadata/name, value: vtn}
