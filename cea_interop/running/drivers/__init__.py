"""Strategy drivers, which pass results to a strategy and take its proposals."""
