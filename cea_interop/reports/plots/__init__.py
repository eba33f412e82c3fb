"""Matplotlib figures of a run, with a module for each kind."""
