"""Spaces, problems, evaluations, results and the strategy protocol."""
