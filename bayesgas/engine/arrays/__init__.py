"""The fast path for large steps: loops and BLAS calls on buffers that are allocated once."""
