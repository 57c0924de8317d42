"""What the algorithms see of the items: dense features, sparse features or a kernel."""
