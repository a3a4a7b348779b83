"""Many machines: cameras in groups, rendered as Kubernetes manifests."""
