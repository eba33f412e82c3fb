"""A single evaluated point. Its outputs are one vector: f, then g, then h."""

from dataclasses import dataclass

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.ranks import Rank, rank_of
from cea_interop.numerics.arrays import Floats


def stacked(values: Evaluations) -> Floats:
    """The outputs (n, n_obj + n_ineq + n_eq) of evaluated points."""
    f = values.f[:, None] if values.f.ndim == 1 else values.f
    return np.concatenate((f, values.g, values.h), axis=1)


@dataclass
class Point(PlainData):
    """An evaluated point `x` (n,) with its `outputs` (f, g, h) and its total `violation`."""

    x: Floats
    outputs: Floats
    violation: float

    @classmethod
    def at(cls, x: Floats, values: Evaluations, row: int) -> "Point":
        outputs = np.concatenate((values.f[row : row + 1], values.g[row], values.h[row]))
        return cls(x[row].copy(), outputs, float(values.violation[row]))

    @property
    def f(self) -> float:
        return float(self.outputs[0])

    @property
    def failed(self) -> bool:
        return self.violation == np.inf

    @property
    def rank(self) -> Rank:
        """Its rank by the feasibility rules. Lower is better."""
        return rank_of(self.violation, self.f)
