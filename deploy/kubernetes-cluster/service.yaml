# For look-ups and the console. It reaches the coordinator, which says so if a process is missing.
apiVersion: v1
kind: Service
metadata:
  name: kithgraph
spec:
  publishNotReadyAddresses: true
  selector: {apps.kubernetes.io/pod-index: "0"}
