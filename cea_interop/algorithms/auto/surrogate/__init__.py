"""The surrogate phase: trust-region searches on Gaussian-process models, for costly evaluations."""

TINY = 1e-300  # keeps a divisor, or the argument of a logarithm, from being zero
