"""The limits of floating-point arithmetic that the portfolio's searches share."""

import numpy as np

EPSILON = float(np.finfo(float).eps)
RESOLUTION = 8 * EPSILON  # a relative change below this is lost in the rounding of a few operations
ROUND_OFF: float = EPSILON**0.75  # and one below this in that of a long formula
HUGE = 1e150  # the square of a larger number overflows, and that of its inverse underflows
