"""Checks of arguments, display of results, and formulas."""
