"""Delimited text, JSON and workbooks, however they were saved."""
