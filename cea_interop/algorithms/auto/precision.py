"""The limits of floating-point arithmetic that the searches share."""

import numpy as np

EPSILON = float(np.finfo(float).eps)
RESOLUTION = 8 * EPSILON  # a relative change below this is lost in the rounding of a few operations
ROUND_OFF: float = EPSILON**0.75  # and one below this in that of a long formula
JITTER = 1e-12  # added to the variances of exact values, relative to them, for Cholesky
HUGE = 1e150  # the square of a larger number overflows, and that of its inverse underflows
MIN_INDEPENDENCE = 1e-3  # of unit directions: those with a smaller singular value amplify errors
NORMAL_TAIL = 30.0  # deviations, beyond which the normal distribution's functions overflow
