"""The artificial problem of Runarsson and Yao (2005), eqs. 8 and 9, as in their section IV-A."""

import numpy as np

from cea_interop.core.problem import Problem
from cea_interop.numerics.arrays import Floats

_ATTRACTOR = np.array([-1.0, 0.0])
_CENTRES = np.array([[-1.0, 1.0], [1.0, -1.0]])
_RADII = np.array([0.1, 0.8])


def spheres(x: Floats) -> tuple[Floats, Floats]:
    """f and g. A point inside either circle is feasible, and both g take that circle's value."""
    g = ((x[:, None, :] - _CENTRES) ** 2).sum(axis=2) - _RADII**2
    nearest = g.min(axis=1, keepdims=True)
    return ((x - _ATTRACTOR) ** 2).sum(axis=1), np.where(nearest <= 0, nearest, g)


def names() -> list[str]:
    return ["spheres"]


def load(name: str) -> Problem:
    if name not in names():
        raise KeyError(name)
    # The paper gives no box. The optimum, by eq. 10, is (-1, 0.9).
    return Problem(
        spheres,
        [(-3, 3)] * 2,
        n_ineq=2,
        vectorized=True,
        name="sres/spheres",
        title="Two disjoint feasible circles",
        best_known=0.81,
    )
