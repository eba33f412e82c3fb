"""The incumbent of a random simulator."""

import copy
import dataclasses
import functools
from typing import Any, Self

import numpy as np

from cea_interop.goals.confirmation import Confirmation
from cea_interop.goals.estimates import SURE, MeanEstimate, from_prediction, from_runs
from cea_interop.goals.evaluations import Evaluations, assess
from cea_interop.goals.incumbent import Incumbent
from cea_interop.goals.observations import Observations
from cea_interop.goals.ranks import Rank, is_gain, rank_at, rank_of
from cea_interop.numerics.arrays import Floats

_GAIN_ERRORS = 2.0  # standard errors by which a predicted f must fall to renew `patience`
_GAIN_SHARE = 0.9  # of the predicted violation, likewise


class RecommendedDesign(Incumbent):
    """The design that the strategy recommends, which is seldom that of the luckiest run.

    It goes through three stages. Until there is a recommendation, the one member is the best run.
    Then it is one run of the recommended design, for which the models have a `prediction`. Last,
    the members are the fresh runs of the `confirmation`. What the true values are is said by the
    `estimate`, and never by a member.

    Attributes:
        prediction: The mean and the standard error (2, columns) of the minimised f, g and h.
        upcoming: A confirmation that takes over when one of its runs has succeeded.
        extremes: The lowest and the highest value (2, columns) of all runs.
        graded: For each column, whether a run has had a value between those.
        last_gain: The predicted rank that a recommendation must beat to renew `patience`.
    """

    kind = "estimate"

    def __init__(self, members: Observations, values: Evaluations, eq_tol: float) -> None:
        super().__init__(members, values)
        self.eq_tol, width = eq_tol, _columns(values).shape[1]
        self.prediction: Floats | None = None
        self.confirmation: Confirmation | None = None
        self.upcoming: Confirmation | None = None
        self.extremes, self.graded = np.full((2, width), np.nan), np.zeros(width, dtype=bool)
        self.last_gain: Rank | None = None

    def _with(self, **changes: Any) -> Self:
        new = copy.copy(self)
        vars(new).pop("estimate", None)
        vars(new).update(changes)
        new.leader = new.members[:1] or None
        return new

    def updated(self, observations: Observations, values: Evaluations) -> Self:
        succeeded, new = ~values.failed, self
        if self.confirmation is not None:
            new = new._with_fresh_runs("confirmation", observations, values)
        if self.upcoming is not None:
            new = new._with_fresh_runs("upcoming", observations, values)
        if not succeeded.any():
            return new
        if new.prediction is None and new.confirmation is None:
            row = values.best()
            if not new.members or rank_at(values, row) < rank_at(new.values, 0):
                new = new._with(members=observations[[row]], values=values[[row]])
        return new._with_extremes(_columns(values)[succeeded])

    def _with_fresh_runs(self, stage: str, runs: Observations, values: Evaluations) -> Self:
        confirmation: Confirmation = getattr(self, stage)
        if not (own := confirmation.includes(runs)).any():
            return self
        n_failed, own = confirmation.n_failed + int(values.failed[own].sum()), own & ~values.failed
        confirmation = dataclasses.replace(confirmation, n_failed=n_failed)
        if not own.any():
            return self._with(**{stage: confirmation})
        runs, values = runs[own], values[own]
        if stage == "confirmation":
            runs, values = self.members.join(runs), self.values.join(values)
        order = runs.ids.argsort()
        changes = {stage: None, "confirmation": confirmation, "prediction": None}
        return self._with(members=runs[order], values=values[order], **changes)

    def _with_extremes(self, columns: Floats) -> Self:
        seen = np.vstack((self.extremes, columns))
        low, high = extremes = np.array([np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)])
        graded = self.graded | ((low < seen) & (seen < high)).any(axis=0)
        if np.array_equal(extremes, self.extremes) and np.array_equal(graded, self.graded):
            return self
        return self._with(extremes=extremes, graded=graded)

    def recommending(self, run: Observations, values: Evaluations, prediction: Floats) -> Self:
        """The incumbent whose design is that of one `run`, and is not being confirmed."""
        new = self._with(members=run, values=values, prediction=prediction)
        new.confirmation = new.upcoming = None
        rank, best = rank_of(new._mean_violation(), float(prediction[0, 0])), self.last_gain
        tolerance = _GAIN_ERRORS * float(prediction[1, 0])
        # A worse prediction replaces the mark too, or one fluke would hide all later gains.
        if best is None or rank > best or is_gain(rank, best, tolerance, _GAIN_SHARE):
            new.last_gain = rank
        return new

    def confirming(self, confirmation: Confirmation) -> Self:
        """The incumbent that waits for the fresh runs of this confirmation."""
        return self._with(upcoming=confirmation)

    def reopened(self) -> Self:
        """The same design, no longer being confirmed, since the search goes on."""
        if self.confirmation is None:
            return self._with(upcoming=None)
        prediction = np.array([self.estimate.mean, self.estimate.stderr])
        return self.recommending(self.members[:1], self.values[:1], prediction)

    def gains_on(self, earlier: Self) -> bool:
        if self.last_gain is None or earlier.last_gain is None:
            return self.confirmation is None and self.leader_id != earlier.leader_id
        return self.last_gain < earlier.last_gain

    @property
    def latest_confirmation(self) -> Confirmation | None:
        return self.upcoming or self.confirmation

    @functools.cached_property
    def estimate(self) -> MeanEstimate:
        """The true values at the design. There must be a `leader`."""
        runs, shape = _columns(self.values), (self.values.g.shape[1], self.eq_tol)
        if self.confirmation is not None:
            levels = np.where(self.graded, np.nan, self.extremes)
            return from_runs(runs, self.confirmation.prior, levels, *shape)
        if self.prediction is not None:
            return from_prediction(self.prediction[0], self.prediction[1], *shape)
        return from_prediction(runs[0], np.full(runs.shape[1], np.inf), *shape)

    @property
    def confirmed(self) -> bool:
        """Whether the design has had enough fresh runs."""
        return self.confirmation is not None and self.confirmation.is_complete(len(self.members))

    @property
    def feasible(self) -> bool:
        """Whether fresh runs have shown that every constraint holds on average, if any is set."""
        if self.leader is None or not len(self.estimate.chances):
            return self.leader is not None
        return self.confirmed and self.estimate.p_feasible >= SURE

    @property
    def violation(self) -> float:
        """That of the estimated means, which may be 0 for a design that is not surely feasible."""
        return super().violation if self.leader is None else self._mean_violation()

    def _mean_violation(self) -> float:
        f, g, h = np.hsplit(self.estimate.mean[None], [1, 1 + self.values.g.shape[1]])
        return float(assess(f[:, 0], g, h, self.eq_tol).violation[0])

    def promises(self, target: float) -> bool:
        """Whether the estimate says that the design is feasible and reaches the target."""
        found = self.estimate
        return bool(found.p_feasible >= SURE and found.mean[0] + found.half_width <= target)

    @property
    def memory(self) -> dict[str, Any]:
        stages = {name: getattr(self, name) for name in ("confirmation", "upcoming")}
        names = "prediction", "extremes", "graded", "last_gain"
        stored = {name: stage and dict(vars(stage)) for name, stage in stages.items()}
        return stored | {name: getattr(self, name) for name in names}

    def restored(self, members: Observations, values: Evaluations, memory: Any) -> Self:
        if memory is None:
            return super().restored(members, values, memory)
        if len(memory["graded"]) != len(self.graded):  # the goals have learnt other columns
            blank = {name: getattr(self, name) for name in ("prediction", "extremes", "graded")}
            stages = ("confirmation", "upcoming")
            memory = memory | blank | {k: memory[k] and memory[k] | {"prior": None} for k in stages}
            if values.failed.any():
                return self
        found = {k: memory[k] and Confirmation(**memory[k]) for k in ("confirmation", "upcoming")}
        return self._with(**memory | found, members=members, values=values)


def _columns(values: Evaluations) -> Floats:
    return np.column_stack((values.f, values.g, values.h))
