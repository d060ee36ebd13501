apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: peakcall
images:
  - name: peakcall
    newName: registry.example.com/peakcall
    newTag: 0.1.0
resources:
  - settings.yaml
  - network.yaml
  - services/console
  - services/registry
  - services/market
  - services/notification
  - services/vtn
  - services/acknowledgement
  - services/ingest
  - services/settlement
