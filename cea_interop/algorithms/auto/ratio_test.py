"""The customary numbers by which the trust regions on models change their radius.

See Nocedal and Wright (2006), algorithm 4.1. A radius is in the variables' scales.
"""

POOR_RATIO = 0.1  # a step that achieves less of its predicted gain has failed
GROWTH, SHRINKAGE = 2.0, 0.5
MILD_SHRINKAGE = 0.7  # where the radius may not be to blame
MIN_RADIUS = 1e-10  # the size of the feasibility margin
MAX_RADIUS = 1.0  # a variable's whole scale
