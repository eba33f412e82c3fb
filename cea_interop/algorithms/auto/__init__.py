"""The default algorithm: a surrogate phase, then a portfolio of searches that share the budget."""
