"""The problem, a run's state and archive, the result and the strategy protocol."""
