"""Variables, the space, cheap constraints, and the domain that a strategy searches."""
