"""The search of `auto` on random simulators."""
