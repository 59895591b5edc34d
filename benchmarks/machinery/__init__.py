"""What the studies share: data, methods, peers, running, scoring and tables."""
