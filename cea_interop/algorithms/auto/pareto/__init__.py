"""`auto` for several objectives: steps by hypervolume gain on surrogates, then a population."""
