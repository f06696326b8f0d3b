# Four processes that share one graph: kubectl apply -k deploy/kubernetes-cluster.
# It is the leader and standby's StatefulSet under another name. docs/cluster.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../kubernetes, network-policy.yaml]
nameSuffix: -graph
labels:
  - includeSelectors: true
    pairs: {app.kubernetes.io/name: kithgraph-graph}
patches:
  - path: statefulset.yaml
  # A cluster stops while any process is away, and then none is ready, so a budget would block drains.
  - patch: |
      $patch: delete
      apiVersion: policy/v1
      kind: PodDisruptionBudget
      metadata: {name: kithgraph}
  # The first pod has the look-ups and the console, so there is no need of a proxy to the leader.
  - path: service.yaml
  - target: {kind: Deployment, name: kithgraph-proxy}
    patch: &delete |
      $patch: delete
      kind: any
      metadata: {name: any}
  - target: {kind: ConfigMap, name: kithgraph-proxy}
    patch: *delete
configMapGenerator:
  - {name: kithgraph, behavior: replace, files: [kithgraph.toml]}
