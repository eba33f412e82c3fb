"""Goals: what is optimised and what must hold. They alone know signs, scales and columns."""

import copy
from collections.abc import Collection, Sequence
from typing import Any, Self

import numpy as np

from cea_interop.goals.best_fit import BestFit
from cea_interop.goals.best_point import BestPoint
from cea_interop.goals.evaluations import EQ_TOL, Evaluations, assess
from cea_interop.goals.incumbent import Incumbent, find_kind
from cea_interop.goals.observations import Observations, Reported
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.pareto_front import ParetoFront
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.seeds import NO_SEED
from cea_interop.goals.values import MisfitError, Values
from cea_interop.numerics.arrays import Bools, Floats, Ints

ID = "id"


def unused_name(name: str, taken: Collection[str]) -> str:
    """`name`, with as many underscores after it as make it differ from all that are `taken`."""
    while name in taken:
        name += "_"
    return name


class Goals:
    """Minimise or maximise f, subject to g <= 0 and |h| <= eq_tol. Goals never change.

    A count of None is learnt from the first result that shows it, and is 0 until then. Without an
    `eq_tol`, equalities are `tight`: a strategy that can do so meets them as closely as possible.
    `kind` names the `Incumbent` that derives the result from the observations.

    `maximized` has a flag for each objective, and `maximize` is that of the first.

    If it `is_fit`, f is the sum of squares of `n_residuals` residuals, which is 0 until learnt.
    If they are `noisy`, they speak of means over runs, and if `seeded`, each run has a seed.
    """

    is_fit = seeded = False
    n_residuals = 0

    def __init__(
        self,
        variables: Sequence[str],
        n_ineq: int | None = None,
        n_eq: int | None = None,
        *,
        eq_tol: float | None = None,
        maximize: bool | Sequence[bool] = False,
        kind: str | None = None,
    ) -> None:
        self.variables = tuple(variables)
        self.maximized = tuple(maximize) if isinstance(maximize, Sequence) else (maximize,)
        self.n_obj, self.maximize = len(self.maximized), self.maximized[0]
        self.kind = kind or (BestPoint.kind if self.n_obj == 1 else ParetoFront.kind)
        self._signs = np.where(self.maximized, -1.0, 1.0) if self.n_obj > 1 else None
        self.n_ineq, self.n_eq = n_ineq or 0, n_eq or 0
        self.eq_tol = EQ_TOL if eq_tol is None else eq_tol
        self._states_eq_tol = eq_tol is not None
        self.unknown_counts = n_ineq is None, n_eq is None

    def replaced(self, **attributes: Any) -> Self:
        """A copy with other values of these attributes."""
        goals = copy.copy(self)
        vars(goals).update(attributes)
        return goals

    @property
    def noisy(self) -> bool:
        return self.kind == RecommendedDesign.kind

    def with_noise(self, *, noisy: bool, seeded: bool) -> Self:
        """These goals for a simulator that is random, and perhaps seeded; or else unchanged.

        Raises:
            ValueError: They have several objectives, or are those of a fit.
        """
        if not (noisy or seeded):
            return self
        if self.is_fit or self.n_obj > 1:
            raise ValueError(
                f"{'seeded' if seeded else 'noisy'} cannot be combined with "
                f"{'a fit (residuals)' if self.is_fit else 'several objectives'}: state one plain "
                "objective, or average several runs in each evaluation"
            )
        return self.replaced(kind=RecommendedDesign.kind, seeded=seeded)

    @property
    def tight(self) -> Bools:
        """For each equality, whether its tolerance is only the default."""
        return np.full(self.n_eq, not self._states_eq_tol)

    @property
    def objectives(self) -> tuple[str, ...]:
        """The name of each objective: f, or f0, f1, …."""
        names = ["f"] if self.n_obj == 1 else [f"f{at}" for at in range(self.n_obj)]
        return tuple(unused_name(name, self.variables) for name in names)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names under which a study stores and shows results: f, g0, g1, …, h0, h1, …."""
        g, h = (f"g{at}" for at in range(self.n_ineq)), (f"h{at}" for at in range(self.n_eq))
        taken = set(self.variables)
        return (*self.objectives, *(unused_name(name, taken) for name in (*g, *h)))

    def learn(self, x: Floats, reported: Reported) -> Self:
        """These goals, or new ones with the widths that the results of the rows x show first.

        Raises MisfitError if the results contradict the widths that are known.
        """
        if not isinstance(reported, Values):
            reported = self.unstacked(reported.under(self.outputs).numbers)
        if reported.f.ndim > 1 or self.n_obj > 1:
            reported.with_objectives(self.n_obj)
        if True not in self.unknown_counts:
            if reported.g.shape[1] != self.n_ineq or reported.h.shape[1] != self.n_eq:
                reported.with_counts(self.n_ineq, self.n_eq)
            return self
        learnt = zip(self.unknown_counts, reported.counts(), (self.n_ineq, self.n_eq), strict=True)
        n_ineq, n_eq = (found if unknown else known for unknown, found, known in learnt)
        reported.with_counts(n_ineq or 0, n_eq or 0)
        if (unknown_counts := (n_ineq is None, n_eq is None)) == self.unknown_counts:
            return self
        return self.replaced(n_ineq=n_ineq or 0, n_eq=n_eq or 0, unknown_counts=unknown_counts)

    def accepting(self, reported: Reported) -> tuple[Self, Reported]:
        """Goals under which a first result that raised MisfitError can be kept, and that result.

        One without constraints is not kept, since it would pass for feasible.
        """
        if isinstance(reported, Values) and not (reported.g.size or reported.h.size):
            return self, reported
        return self.replaced(n_ineq=0, n_eq=0, unknown_counts=(True, True)), reported

    def observations(self, ids: Ints, x: Floats, reported: Reported) -> Observations:
        """The observations of the rows x, from results that `learn` has seen."""
        if not isinstance(reported, Values):
            reported = self.unstacked(reported.under(self.outputs).numbers)
        values = self._fitted(reported)
        return Observations(ids, x, values.f, values.g, values.h)

    def _fitted(self, values: Values) -> Values:
        """The values in the columns of these goals, which failures may lack."""
        if values.f.ndim > 1 or self.n_obj > 1:
            values = values.with_objectives(self.n_obj)
        return values.with_counts(self.n_ineq, self.n_eq)

    def unobserved(self, first_id: int, x: Floats) -> Observations:
        """Rows x with consecutive ids, and with room for their results."""
        count = len(x)
        ids = np.arange(first_id, first_id + count)
        f = np.zeros(count if self.n_obj == 1 else (count, self.n_obj))
        g, h = np.zeros((count, self.n_ineq)), np.zeros((count, self.n_eq))
        return Observations(ids, x, f, g, h, None, np.full(count, NO_SEED) if self.seeded else None)

    def restored(self, ids: Ints, x: Floats, values: Values, outputs: Outputs) -> Observations:
        """Observations from the values and outputs that a study has stored for them."""
        return Observations(ids, x, *values.arrays)

    def outputs_of(self, observations: Observations) -> Outputs:
        """The outputs that a study stores for these observations."""
        return Outputs.of(self.outputs, observations.values.stacked())

    def unstacked(self, matrix: Floats) -> Values:
        """The inverse of `Values.stacked`. Raises MisfitError for another number of columns."""
        if matrix.shape[1] != self.n_columns:
            raise MisfitError(f"expected {self.n_columns} values a point, got {matrix.shape[1]}")
        f, g, h = np.hsplit(matrix, [self.n_obj, self.n_obj + self.n_ineq])
        return Values(f[:, 0] if self.n_obj == 1 else f, g, h)

    @property
    def n_columns(self) -> int:
        """How many of f, g and h a point has."""
        return self.n_obj + self.n_ineq + self.n_eq

    def has_columns_of(self, other: Self) -> bool:
        """Whether g and h mean the same under both goals."""
        return (self.n_ineq, self.n_eq) == (other.n_ineq, other.n_eq)

    def converted(self, values: Values, old: Self) -> Values:
        """Values under `old` in the columns of these goals, which `learn` has made from them."""
        g, h = (
            part if part.shape[1] == count else np.full((len(part), count), np.nan)
            for part, count in ((values.g, self.n_ineq), (values.h, self.n_eq))
        )
        return Values(values.f, g, h)

    def carried_over(self, observations: Observations, old: Self) -> Observations:
        """Observations under `old` as these goals have them."""
        values = self.converted(observations.values, old)
        new = self.restored(observations.ids, observations.x, values, old.outputs_of(observations))
        new.seeds = observations.seeds
        return new

    def residuals(self, observations: Observations) -> list[Floats | None]:
        """The residuals (m,) of each observation of a fit, or None for one without f.

        The arrays may be the observations' own, so do not change them.
        """
        return [None] * len(observations)

    def minimized(self, f: Floats) -> Floats:
        """f with the sign that a strategy minimises."""
        if self._signs is None:
            return -f if self.maximize else f
        return f * self._signs

    def assess(self, results: Observations | Values) -> Evaluations:
        """The results as they are ranked: minimised, and with their violation."""
        return assess(self.minimized(results.f), results.g, results.h, self.eq_tol)

    def minimized_target(self, target: float) -> float:
        """A target for f with the sign that a strategy minimises."""
        return -target if self.maximize else target

    def empty_incumbent(self) -> Incumbent:
        """The incumbent of a run without results."""
        nothing = self.unobserved(0, np.empty((0, len(self.variables))))
        if self.is_fit:
            return BestFit.empty(nothing, self.assess(nothing), self.residuals)
        if self.noisy:
            return RecommendedDesign(nothing, self.assess(nothing), self.eq_tol)
        return find_kind(self.kind)(nothing, self.assess(nothing))

    def to_tree(self) -> dict[str, Any]:
        """The goals as JSON holds them. `goals_from_tree` is the inverse."""
        return {
            "variables": self.variables,
            "n_ineq": None if self.unknown_counts[0] else self.n_ineq,
            "n_eq": None if self.unknown_counts[1] else self.n_eq,
            "eq_tol": self.eq_tol if self._states_eq_tol else None,
            "maximize": self.maximized,
            "kind": self.kind,
            **({"seeded": True} if self.seeded else {}),
        }
