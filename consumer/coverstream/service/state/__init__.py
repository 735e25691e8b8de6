"""What the service stores in its state and kernels topics."""
