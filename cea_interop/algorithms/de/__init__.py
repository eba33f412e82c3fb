"""Differential evolution: the classic form, and L-SHADE."""
