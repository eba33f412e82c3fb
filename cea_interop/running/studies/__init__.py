"""A run in a file that several processes share."""
