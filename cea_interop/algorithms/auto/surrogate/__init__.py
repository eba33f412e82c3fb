"""The search on models of the outputs, for evaluations that are costly."""
