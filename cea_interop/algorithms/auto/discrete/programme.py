"""The mixed-integer linear programme that gives a step, solved by HiGHS."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.discrete.choices import Choices
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.highs import milp

_PENALTY = 1e3  # on a missed constraint, in typical changes of each side
_NEGLIGIBLE, _LARGEST = 1e-9, 1e9  # coefficients, in the same units
_MOST_EXCLUDED = 200
_SMALL = 1000  # coefficients


@dataclass(frozen=True)
class Rows:
    """Row r says that side `sides[r]` is at least `offsets[r]` + `slopes[r]` @ step.

    A step has a 0 or 1 for each choice, then the change of each real variable. Side 0 is the
    objective, and every other side is to be at most zero.
    """

    sides: Ints
    offsets: Floats
    slopes: Floats

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.sides[rows], self.offsets[rows], self.slopes[rows])

    @classmethod
    def joined(cls, parts: "list[Rows]") -> "Rows":
        fields = ((part.sides, part.offsets, part.slopes) for part in parts)
        return cls(*map(np.concatenate, zip(*fields, strict=True)))


@dataclass(frozen=True)
class Answer:
    """`objective` is what the rows expect of the point, and `feasible` whether they allow it."""

    x: Floats
    real_step: Floats
    objective: float
    feasible: bool


class Programme:
    """The first rows are one for each side, in order. `box` (2, reals) limits the real changes.

    The search is limited by nodes and never by time, so that a seed fixes the run.
    """

    def __init__(self, choices: Choices, rows: Rows, box: Floats) -> None:
        self.choices, self.box, self.n_sides = choices, box, int(rows.sides.max()) + 1
        sizes = np.abs(rows.slopes[: self.n_sides])
        counted = sizes > 1e-7 * sizes.max(axis=1, keepdims=True, initial=0.0)
        logs = np.log(np.where(counted, sizes, 1.0)).sum(axis=1) / counted.sum(axis=1).clip(min=1)
        self.units, self.origin = np.exp(logs), float(rows.offsets[0])
        slopes = rows.slopes / self.units[rows.sides, None]
        offsets = (rows.offsets - self.origin * (rows.sides == 0)) / self.units[rows.sides]
        slopes[np.abs(slopes) < _NEGLIGIBLE] = 0.0
        usable = (np.abs(slopes).max(axis=1, initial=0.0) < _LARGEST) & (np.abs(offsets) < _LARGEST)
        usable &= slopes.any(axis=1) | (rows.sides == 0)
        self.rows = Rows(rows.sides[usable], offsets[usable], slopes[usable])
        variables = np.unique(choices.columns)
        members = 1.0 * (choices.columns == variables[:, None])
        self.limits = [(members[members.sum(axis=1) > 1], 1.0)]  # on the choices alone

    @property
    def work(self) -> float:
        """Roughly what solving it takes, in programmes that are as quick as any: some 20 ms."""
        return float(max(np.count_nonzero(self.rows.slopes) / _SMALL, 1.0) ** 1.5)

    def exclude(self, points: Floats, discrete: Ints) -> None:
        """No step may give all `discrete` variables the values that one of `points` has."""
        choices = self.choices
        made, differs = choices.made_by(points), points != choices.centre
        within = np.flatnonzero(made.sum(axis=1) == differs[:, discrete].sum(axis=1))
        # It repeats a point if it makes all of that point's choices and no other.
        for row in within[-_MOST_EXCLUDED:]:
            self.limits.append((np.where(made[[row]], 1.0, -1.0), made[row].sum() - 1.0))

    def limit_changes(self, most: int) -> None:
        self.limits.append((np.ones((1, len(self.choices))), most))

    def solve(self, nodes: int, gap: float) -> Answer | None:
        """If no step meets all rows, the one that misses them least."""
        if not (self.rows.sides == 0).any() or not len(self.choices):
            return None
        return self._solve(nodes, gap, elastic=False) or self._solve(nodes, gap, elastic=True)

    def _solve(self, nodes: int, gap: float, *, elastic: bool) -> Answer | None:
        from scipy.optimize import Bounds, LinearConstraint
        from scipy.sparse import csr_array

        rows, k, m = self.rows, len(self.choices), self.n_sides
        width = rows.slopes.shape[1]  # then one variable per side, for its value or its miss
        tops = np.concatenate([-rows.offsets, *(np.full(len(a), top) for a, top in self.limits)])
        matrix = np.zeros((len(tops), width + m))
        matrix[: len(rows.sides), :width] = rows.slopes
        matrix[np.arange(len(rows.sides)), width + rows.sides] = -1.0
        matrix[len(rows.sides) :, :k] = np.concatenate([part for part, _ in self.limits])
        low = np.concatenate((np.zeros(k), self.box[0], [-np.inf], np.zeros(m - 1)))
        misses = np.full(m - 1, np.inf if elastic else 0.0)
        found = milp(
            np.concatenate((np.zeros(width), [1.0], np.full(m - 1, _PENALTY))),
            integrality=(np.arange(width + m) < k).astype(int),
            bounds=Bounds(low, np.concatenate((np.ones(k), self.box[1], [np.inf], misses))),
            constraints=LinearConstraint(csr_array(matrix), -np.inf, tops),
            options={"node_limit": nodes, "mip_rel_gap": gap},
        )
        if found.x is None:
            return None
        x, made = self.choices.centre.copy(), found.x[:k] > 0.5
        x[self.choices.columns[made]] = self.choices.values[made]
        objective = self.origin + float(found.x[width] * self.units[0])
        return Answer(x, found.x[k:width], objective, not elastic)
