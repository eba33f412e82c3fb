"""Sensitivity analysis at the best design, from the stored results."""
