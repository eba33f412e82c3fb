"""Measured series in tables and workbooks, as instruments and people save them."""
