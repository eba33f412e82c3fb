"""Observations, the goals that judge them, and the incumbent that is the result."""
