"""Array types, Numba kernels, BLAS threads and random streams."""
