"""The kernel of a graph, the union of kernels, and the answer that a kernel gives."""
