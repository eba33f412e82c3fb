"""Problem 71 of Hock and Schittkowski, stated for SciPy. Its optimum is 17.0140."""

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from cea_scipy import Method

result = minimize(
    lambda x: x[0] * x[3] * x[:3].sum() + x[2],
    x0=[1, 5, 5, 1],
    method=Method("auto"),
    bounds=Bounds(1, 5),
    constraints=[
        NonlinearConstraint(np.prod, 25, np.inf),
        {"type": "eq", "fun": lambda x: x @ x - 40},
    ],
    options={"maxfev": 1000, "seed": 1},
)
print(result)
