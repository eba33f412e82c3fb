"""The public calls that may read a spec: `Study` and `run_spec`."""
