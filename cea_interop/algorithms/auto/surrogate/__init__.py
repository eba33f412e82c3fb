"""The surrogate phase: trust-region searches on Gaussian-process models, for costly evaluations."""

TINY = 1e-300  # keeps a divisor, or the argument of a logarithm, from being zero
TRIES = 3  # of any remedy in a row, before it is given up: each costs an evaluation
DEVIATIONS = 2.0  # an error seldom has more standard deviations
NEGLIGIBLE = 1e-9  # of a quantity that is scaled to one: a little above what the solvers resolve
