"""Functions `measure(problem, seed)` that make one run, and give what it adds to each figure."""
