"""Experiments, their statistics and their report."""
