"""The solve stage: kernels in, results out."""
