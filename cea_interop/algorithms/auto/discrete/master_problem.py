"""The master problem: a mixed-integer linear programme (MILP) on the cuts, solved by HiGHS."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.discrete.choices import Choices
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.highs import milp

# Each function is scaled by the geometric mean of its coefficients. In those units:
_PENALTY = 1e3  # on a violated constraint: large, so that feasibility comes before f
_LARGEST = 1e9  # coefficients beyond this, or below its inverse, would only upset the solver

_COUNTED = 1e-7  # of a row's largest coefficient: smaller ones are noise, and set no scale
MAX_EXCLUDED = 200  # no-good cuts: each is a dense row, and slows the solver
_SMALL, _WORK_EXPONENT = 1000, 1.5  # a rough model of its time: flat up to so many coefficients


@dataclass(frozen=True)
class CutRows:
    """Row r says that function `functions[r]` is at least `offsets[r]` + `slopes[r]` @ step.

    A step has a 0 or 1 for each choice, then the change of each real variable. Function 0 is the
    objective, and every other is to be at most zero.
    """

    functions: Ints
    offsets: Floats
    slopes: Floats

    def __getitem__(self, rows: slice) -> "CutRows":
        return CutRows(self.functions[rows], self.offsets[rows], self.slopes[rows])

    @classmethod
    def joined(cls, parts: "list[CutRows]") -> "CutRows":
        fields = ((part.functions, part.offsets, part.slopes) for part in parts)
        return cls(*map(np.concatenate, zip(*fields, strict=True)))


@dataclass(frozen=True)
class MasterSolution:
    """The point `x` with its discrete choices made, and the step that its reals are to take.

    `objective` is the f that the cuts predict, and `feasible` whether they allow the point.
    """

    x: Floats
    real_step: Floats
    objective: float
    feasible: bool


class MasterProblem:
    """The MILP that picks at most one choice per discrete variable, and a step in the reals.

    The first `rows` must be one for each function, in order. `box` (2, reals) bounds the real step.
    The solver is limited by nodes and never by time, so that a seed fixes the run.
    """

    def __init__(self, choices: Choices, rows: CutRows, box: Floats) -> None:
        self.choices, self.box, self.n_functions = choices, box, int(rows.functions.max()) + 1
        sizes = np.abs(rows.slopes[: self.n_functions])
        counted = sizes > _COUNTED * sizes.max(axis=1, keepdims=True, initial=0.0)
        logs = np.log(np.where(counted, sizes, 1.0)).sum(axis=1) / counted.sum(axis=1).clip(min=1)
        self.units, self.origin = np.exp(logs), float(rows.offsets[0])
        slopes = rows.slopes / self.units[rows.functions, None]
        offsets = (rows.offsets - self.origin * (rows.functions == 0)) / self.units[rows.functions]
        slopes[np.abs(slopes) < 1 / _LARGEST] = 0.0
        usable = (np.abs(slopes).max(axis=1, initial=0.0) < _LARGEST) & (np.abs(offsets) < _LARGEST)
        usable &= slopes.any(axis=1) | (rows.functions == 0)
        self.rows = CutRows(rows.functions[usable], offsets[usable], slopes[usable])
        variables = np.unique(choices.columns)
        members = 1.0 * (choices.columns == variables[:, None])
        self.limits = [(members[members.sum(axis=1) > 1], 1.0)]  # on the choices alone

    @property
    def work(self) -> float:
        """An estimate of the solver's time, in units of a small programme's 20 ms or so."""
        return float(max(np.count_nonzero(self.rows.slopes) / _SMALL, 1.0) ** _WORK_EXPONENT)

    def exclude(self, points: Floats, discrete: Ints) -> None:
        """Forbid the `discrete` values of each of `points`.

        These are the no-good cuts of Balas and Jeroslow (1972).
        """
        choices = self.choices
        made, differs = choices.made_by(points), points != choices.centre
        within = np.flatnonzero(made.sum(axis=1) == differs[:, discrete].sum(axis=1))
        # It repeats a point if it makes all of that point's choices and no other.
        for row in within[-MAX_EXCLUDED:]:
            self.limits.append((np.where(made[[row]], 1.0, -1.0), made[row].sum() - 1.0))

    def limit_changes(self, most: int) -> None:
        self.limits.append((np.ones((1, len(self.choices))), most))

    def solve(self, nodes: int, gap: float) -> MasterSolution | None:
        """The best step or, if none meets all rows, the least violating. None if there is none."""
        if not (self.rows.functions == 0).any() or not len(self.choices):
            return None
        return self._solve(nodes, gap, elastic=False) or self._solve(nodes, gap, elastic=True)

    def _solve(self, nodes: int, gap: float, *, elastic: bool) -> MasterSolution | None:
        from scipy.optimize import Bounds, LinearConstraint
        from scipy.sparse import csr_array

        rows, k, m = self.rows, len(self.choices), self.n_functions
        width = rows.slopes.shape[1]  # then one variable per function: f, or a constraint's slack
        rhs = np.concatenate([-rows.offsets, *(np.full(len(a), bound) for a, bound in self.limits)])
        matrix = np.zeros((len(rhs), width + m))
        matrix[: len(rows.functions), :width] = rows.slopes
        matrix[np.arange(len(rows.functions)), width + rows.functions] = -1.0
        matrix[len(rows.functions) :, :k] = np.concatenate([part for part, _ in self.limits])
        low = np.concatenate((np.zeros(k), self.box[0], [-np.inf], np.zeros(m - 1)))
        max_slack = np.full(m - 1, np.inf if elastic else 0.0)
        found = milp(
            np.concatenate((np.zeros(width), [1.0], np.full(m - 1, _PENALTY))),
            integrality=(np.arange(width + m) < k).astype(int),
            bounds=Bounds(low, np.concatenate((np.ones(k), self.box[1], [np.inf], max_slack))),
            constraints=LinearConstraint(csr_array(matrix), -np.inf, rhs),
            options={"node_limit": nodes, "mip_rel_gap": gap},
        )
        if found.x is None:
            return None
        x, made = self.choices.centre.copy(), found.x[:k] > 0.5
        x[self.choices.columns[made]] = self.choices.values[made]
        objective = self.origin + float(found.x[width] * self.units[0])
        return MasterSolution(x, found.x[k:width], objective, not elastic)
