"""The goals of a fit whose function returns its residuals in the place of f."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from cea_interop.goals.best_fit import BestFit
from cea_interop.goals.goals import Goals, unused_name
from cea_interop.goals.observations import Observations, Reported
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.residuals import sums_of_squares
from cea_interop.goals.values import MisfitError, Values
from cea_interop.numerics.arrays import Floats, Ints


class FitGoals(Goals):
    """Minimise the sum of squares f of the residuals, subject to g and h.

    Results come with residuals (n, m) as their f. An observation has them as a series among its
    `outputs`, which are the residuals, then g0, g1, …, h0, h1, ….
    """

    is_fit = True

    def __init__(
        self,
        variables: Sequence[str],
        n_ineq: int | None = None,
        n_eq: int | None = None,
        *,
        eq_tol: float | None = None,
        n_residuals: int = 0,
    ) -> None:
        super().__init__(variables, n_ineq, n_eq, eq_tol=eq_tol, kind=BestFit.kind)
        self.n_residuals, self.series_name = n_residuals, unused_name("residuals", variables)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.series_name, *super().outputs[1:]

    def learn(self, x: Floats, reported: Reported) -> Self:
        told = self._as_values(reported)
        length = checked_length(told.f, self.n_residuals)
        goals = super().learn(x, _summed(told))
        return goals if length == self.n_residuals else goals.replaced(n_residuals=length)

    def observations(self, ids: Ints, x: Floats, reported: Reported) -> Observations:
        told = self._as_values(reported)
        values = self._fitted(_summed(told))
        has_any = told.f.ndim == 2 and told.f.shape[1] == self.n_residuals
        series = [
            {self.series_name: row.copy()} if has_any and not np.isnan(row).all() else None
            for row in told.f
        ]
        return self.restored(ids, x, values, Outputs.of(self.outputs, _numbers(values), series))

    def _as_values(self, reported: Reported) -> Values:
        """Results with their residuals as f, also if they came by name, as from a table."""
        if isinstance(reported, Values):
            return reported
        outputs = reported.under(self.outputs)
        values = self.unstacked(outputs.numbers)
        rows = [(row or {}).get(self.series_name, np.empty(0)).ravel() for row in outputs.series]
        if not (length := max(map(len, rows), default=0)):
            return values
        if any(0 < len(row) < length for row in rows):
            raise MisfitError("every result must have the same number of residuals")
        residuals = np.array([row if len(row) else np.full(length, np.nan) for row in rows])
        return Values(residuals, values.g, values.h)

    def unobserved(self, first_id: int, x: Floats) -> Observations:
        observations = super().unobserved(first_id, x)
        observations.outputs = Outputs.blank(self.outputs, len(x))
        return observations

    def restored(self, ids: Ints, x: Floats, values: Values, outputs: Outputs) -> Observations:
        series = outputs.under(self.outputs).series
        return Observations(ids, x, *values.arrays, Outputs(self.outputs, _numbers(values), series))

    def outputs_of(self, observations: Observations) -> Outputs:
        assert observations.outputs is not None
        return observations.outputs

    def residuals(self, observations: Observations) -> list[Floats | None]:
        series = self.outputs_of(observations).series
        return [
            row[self.series_name] if row and np.isfinite(f) else None
            for row, f in zip(series, observations.f.tolist(), strict=True)
        ]

    def to_tree(self) -> dict[str, Any]:
        return {**super().to_tree(), "n_residuals": self.n_residuals}


def residual_rows(given: Any) -> Any:
    """A user's list of residual vectors, with a row of NaN for each NaN or None among them.

    Raises:
        MisfitError: The vectors differ in length.
    """
    if not isinstance(given, list | tuple):
        return given
    lengths = [len(row) for row in given if np.ndim(row)]
    if other := next((length for length in lengths if length != lengths[0]), None):
        raise length_error(other, lengths[0])
    if not lengths:
        return given
    return [row if np.ndim(row) or not _is_failure(row) else [np.nan] * lengths[0] for row in given]


def _is_failure(value: Any) -> bool:
    return value is None or bool(value != value)


def checked_length(residuals: Floats, known: int) -> int:
    """The number of residuals that a user has told in f's place, or `known` if all have failed.

    Raises:
        MisfitError: It is not the `known` one, unless that is 0; or there is only one.
    """
    if not np.isfinite(residuals).any():
        return known
    if residuals.ndim < 2:
        raise MisfitError(
            "a fit needs a vector of residuals for each point, got a single number. Give the "
            "differences between model and data, and not their sum of squares"
        )
    if known not in (0, found := residuals.shape[1]):
        raise length_error(found, known)
    return int(found)


def check_lengths(parts: Sequence[Reported]) -> None:
    """Raise MisfitError unless all these results have equally many residuals."""
    known = 0
    for part in parts:
        known = checked_length(part.f, known) if isinstance(part, Values) else known


def length_error(found: int, known: int) -> MisfitError:
    return MisfitError(
        f"it has {found} residuals, and the first result had {known}. Sums over different data "
        "cannot be compared: give as many each time, or NaN for a failed run",
        has_more=found > known,
    )


def _summed(told: Values) -> Values:
    f = sums_of_squares(told.f) if told.f.ndim == 2 else told.f
    return Values(f, told.g, told.h, told.booleans)


def _numbers(values: Values) -> Floats:
    return np.column_stack((np.full(len(values), np.nan), values.g, values.h))
