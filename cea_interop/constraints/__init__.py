"""Constraint and bound handling that algorithms share."""
