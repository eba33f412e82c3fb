"""A random simulator's recommended design as the reports state it, in the user's units."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from cea_interop.core.estimate import estimate_of, mean_design
from cea_interop.goals.estimates import SURE
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.verdicts import Verdict, mean_verdicts, verdicts
from cea_interop.numerics.arrays import Floats


class MeanState(StrEnum):
    """Whether a constraint holds on average, from the worst answer to the best."""

    BROKEN = "broken"
    IN_DOUBT = "in doubt"
    UNCONFIRMED = "not confirmed"
    MET = "met"


@dataclass(frozen=True)
class MeanLimit:
    """A constraint's mean, and the `chance` that the true one holds: NaN after a single run.

    Of two outputs that are compared, only the margin is estimated, and the verdict's value is NaN.
    """

    verdict: Verdict
    chance: float
    state: MeanState


class RecommendationSummary:
    """What is known of the design of an incumbent that has one.

    Attributes:
        design: Its variables, with the estimated means as its values and outputs.
        limits: Each constraint of the goals, in their order.
        fresh_ids: The runs that began after it was chosen, and have succeeded.
        is_single_run: Whether nothing is recommended yet, so that the luckiest run stands in.
        n_failed_only: The fresh runs of a confirmation of which every run has failed.
    """

    def __init__(self, goals: NamedGoals, incumbent: RecommendedDesign) -> None:
        self.estimate = estimate = estimate_of(goals, incumbent)
        self.design, self.feasible = mean_design(goals, incumbent), incumbent.feasible
        self.is_single_run = not (estimate.n_runs or math.isfinite(estimate.stderr))
        self.fresh_ids = incumbent.members.ids[: estimate.n_runs]
        self.n_failed_only = incumbent.upcoming.n_failed if incumbent.upcoming else 0
        self.limits = self._limits(goals, incumbent.estimate.stderr, incumbent.estimate.chances)

    @property
    def verdicts(self) -> list[Verdict]:
        return [item.verdict for item in self.limits]

    def _limits(self, goals: NamedGoals, stderr: Floats, chances: Floats) -> list[MeanLimit]:
        by_constraint = defaultdict[Constraint, float](lambda: 1.0)
        for side, own in goals.sides_with(goals.unstacked(np.append(np.nan, chances)[None])):
            by_constraint[side.constraint] *= float(own.prod())
        means = mean_verdicts(goals, self.design, goals.unstacked(stderr[None]))
        exact, listed = verdicts(goals, self.design.x, goals.outputs_of(self.design)), []
        for mean, known in zip(means, exact, strict=True):
            is_exact, *exact_ends = map(goals.formulas.is_of_variables, mean.constraint.texts)
            if is_exact and all(exact_ends):
                state = MeanState.BROKEN if known.missed_by else MeanState.MET
                listed.append(MeanLimit(known, float(not known.missed_by), state))
            else:
                chance = by_constraint[mean.constraint] if math.isfinite(mean.stderr) else math.nan
                shown = mean if all(exact_ends) else replace(mean, value=math.nan)
                listed.append(MeanLimit(shown, chance, self._state(mean, chance)))
        return listed

    def _state(self, mean: Verdict, chance: float) -> MeanState:
        if not self.estimate.confirmed:
            return MeanState.UNCONFIRMED
        if mean.missed_by:
            return MeanState.BROKEN
        return MeanState.MET if chance >= SURE else MeanState.IN_DOUBT
