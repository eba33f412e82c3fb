"""Linear equalities of `requires`, solved for some real variables, which a strategy never sees."""

from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.space.requirements import Requirements
from cea_interop.space.variables import Real

_LEAST_PIVOT = 1e-9  # of a row's largest coefficient


@dataclass(frozen=True)
class Elimination:
    """Variables solved from equalities: rows[:, columns] = offsets + rows @ slopes.

    `rules` has the indices of the rules that then hold.
    """

    rules: list[int]
    columns: list[int]
    slopes: Floats
    offsets: Floats

    def complete(self, rows: Floats) -> None:
        """Compute the solved variables of `rows` from the others, in place."""
        if self.columns:  # einsum rounds a row alike in any batch, which BLAS does not promise
            rows[:, self.columns] = self.offsets + np.einsum("ij,jk->ik", rows, self.slopes)


def eliminate(requirements: Requirements, on_grid: list[int]) -> Elimination:
    """Solve the linear equalities by Gauss-Jordan elimination.

    Each pivot is the plain real variable with the largest product of coefficient and range, so that
    its bounds cut off the least.
    """
    space = requirements.space
    eligible = np.array([isinstance(v, Real) and not v.log for v in space.variables])
    eligible[on_grid] = False
    if requirements.disjunctions:  # a solved variable cannot be set to a branch's exact value
        eligible[requirements.disjunctions.columns] = False
    reach = np.minimum(space.upper - space.lower, 1e9) * eligible
    rules, columns, solved = list[int](), list[int](), list[Floats]()
    for number in np.flatnonzero(requirements.table.equal).tolist():
        if (row := requirements.table.coefficients(number)) is None:
            continue
        size = np.abs(row[:-1]).max()
        for column, earlier in zip(columns, solved, strict=True):
            row -= row[column] * earlier
        weights = np.abs(row[:-1]) * (np.abs(row[:-1]) > _LEAST_PIVOT * size) * reach
        if weights.any():
            pivot = len(weights) - 1 - int(weights[::-1].argmax())
            row /= row[pivot]
            solved = [earlier - earlier[pivot] * row for earlier in solved] + [row]
            rules.append(number)
            columns.append(pivot)
        elif np.abs(row).max() <= _LEAST_PIVOT * size:  # it follows from the others
            rules.append(number)
    table = -np.array(solved).reshape(len(solved), len(space) + 1)
    table[:, columns] = 0.0
    return Elimination(rules, columns, np.ascontiguousarray(table[:, :-1].T), table[:, -1])
