"""The strategies: the mathematics of each algorithm."""
