"""Evaluated points as a strategy sees them, and the feasibility rules that rank them."""

from dataclasses import dataclass

import numpy as np

from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Bools, Floats, Ints, sum_of_squares

EQ_TOL = 1e-4  # the tolerance of equalities in the CEC competitions and in pymoo
LARGEST = 1e140  # sums of squares of such values stay finite


@dataclass(frozen=True)
class Evaluations(PlainData):
    """Values of n points as a strategy sees them: f is minimised, and nothing is NaN.

    A failed point has +inf throughout, so it loses every comparison. All other values are finite:
    beyond ±1e140 they are compressed, in order, so that their squares are finite too.
    `values[rows]` selects points by a slice, indices or flags, and can be assigned to.

    Attributes:
        f: The objective (n,). With several it is (n, n_obj), and `order` and `best` do not apply.
        g: The inequalities (n, n_ineq), which hold at or below 0.
        h: The equalities (n, n_eq).
        violation: The violation (n,), as `Result.violation` defines it.
    """

    f: Floats
    g: Floats
    h: Floats
    violation: Floats

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, rows: Ints | Bools | slice | list[int]) -> "Evaluations":
        return Evaluations(self.f[rows], self.g[rows], self.h[rows], self.violation[rows])

    def take(self, rows: Ints) -> "Evaluations":
        """Select points by their indices, more quickly than `values[rows]` does.

        Args:
            rows: An array of indices.
        """
        f, g, h = self.f.take(rows, 0), self.g.take(rows, 0), self.h.take(rows, 0)
        return Evaluations(f, g, h, self.violation.take(rows))

    def __setitem__(self, rows: Ints | Bools | slice | list[int], new: "Evaluations") -> None:
        self.f[rows], self.g[rows], self.h[rows] = new.f, new.g, new.h
        self.violation[rows] = new.violation

    def join(self, other: "Evaluations") -> "Evaluations":
        """These points followed by others, in new arrays.

        Args:
            other: Values with the same constraints.
        """
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Evaluations(*map(np.concatenate, pairs))

    @property
    def feasible(self) -> Bools:
        """Whether each point (n,) meets every constraint."""
        feasible: Bools = self.violation == 0
        return feasible

    @property
    def failed(self) -> Bools:
        """Whether the evaluation of each point (n,) has failed."""
        return np.isinf(self.f if self.f.ndim == 1 else self.f[:, 0])

    def excess(self, eq_tol: float) -> Floats:
        """By how much each constraint is missed.

        Args:
            eq_tol: The tolerance of equalities, such as `task.eq_tol`.

        Returns:
            An array (n, n_ineq + n_eq), with 0 where a constraint holds.
        """
        excess: Floats = np.maximum(np.concatenate((self.g, np.abs(self.h) - eq_tol), axis=1), 0.0)
        return excess

    def order(self) -> Ints:
        """Indices from best to worst by the feasibility rules: violation, then f."""
        return np.lexsort((self.f, self.violation))

    def best(self) -> int:
        """The index of the best point by the feasibility rules."""
        if self.violation.item(row := int(self.f.argmin())) == 0:
            return row
        least = self.violation[self.violation.argmin()]
        return int(np.where(self.violation == least, self.f, np.inf).argmin())


def assess(f: Floats, g: Floats, h: Floats, eq_tol: float) -> Evaluations:
    """Evaluations from raw values, with f already in the minimised sense. Copies the arrays.

    The violation is that of the CEC 2020 guidelines, eq. 2: the sum of max(0, g) and of each |h|
    above the tolerance, divided by the number of constraints.
    """
    failed = None
    squares = sum_of_squares(f) + (g.size and sum_of_squares(g)) + (h.size and sum_of_squares(h))
    if squares < LARGEST * LARGEST:
        f, g, h = f.copy(), g.copy() if g.size else g, h.copy() if h.size else h
    else:
        undefined = ~np.isfinite(f) if f.ndim == 1 else ~np.isfinite(f).all(axis=1)
        failed = undefined | np.isnan(g).any(axis=1) | np.isnan(h).any(axis=1)
        f, g, h = map(_compressed, (f, g, h))
    violation = np.zeros(len(f))
    # einsum adds up a row in the same order whatever its batch, which BLAS does not promise.
    if g.size:
        violation += np.einsum("ij->i", np.maximum(g, 0.0))
    if h.size:
        distance = np.abs(h)
        violation += np.einsum("ij->i", distance * (distance > eq_tol))
    if count := g.shape[1] + h.shape[1]:
        violation /= count
    if failed is not None:
        f[failed] = g[failed] = h[failed] = violation[failed] = np.inf
    return Evaluations(f, g, h, violation)


def _compressed(values: Floats) -> Floats:
    size = np.clip(np.abs(values), LARGEST, np.finfo(float).max)
    compressed: Floats = np.clip(values, -LARGEST, LARGEST) * (1 + np.log(size / LARGEST))
    return compressed
