"""The default algorithm: local descents and populations that share one budget."""
