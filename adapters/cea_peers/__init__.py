"""Rivals for `cea-interop bench` from the libraries of the extra `peers`."""
