# Copies the name that a service's patch gives its Deployment to every other place that names the service.
apiVersion: builtin
kind: ReplacementTransformer
metadata:
  name: naming
replacements:
  - source: {kind: Deployment, fieldPath: metadata.name}
    targets:
      - select: {kind: Deployment}
        fieldPaths:
          - spec.selector.matchLabels.[app.kubernetes.io/name]
          - spec.template.metadata.labels.[app.kubernetes.io/name]
          - spec.template.spec.topologySpreadConstraints.0.labelSelector.matchLabels.[app.kubernetes.io/name]
          - spec.template.spec.containers.0.name
          - spec.template.spec.containers.0.args.1
      - select: {kind: Service}
        fieldPaths:
          - metadata.name
          - spec.selector.[app.kubernetes.io/name]
      - select: {kind: PodDisruptionBudget}
        fieldPaths:
          - metadata.name
          - spec.selector.matchLabels.[app.kubernetes.io/name]
