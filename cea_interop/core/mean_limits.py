"""How each named constraint fares on average at a random simulator's recommended design."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from cea_interop.core.estimate import mean_design
from cea_interop.goals.estimates import SURE
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.verdicts import Verdict, mean_verdicts, verdicts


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


def mean_limits(goals: NamedGoals, incumbent: RecommendedDesign) -> list[MeanLimit]:
    """Each constraint of the goals, in their order, at the design of an incumbent that has one."""
    design, estimate = mean_design(goals, incumbent), incumbent.estimate
    chances = defaultdict[Constraint, float](lambda: 1.0)
    for side, own in goals.sides_with(goals.unstacked(np.append(np.nan, estimate.chances)[None])):
        chances[side.constraint] *= float(own.prod())
    means = mean_verdicts(goals, design, goals.unstacked(estimate.stderr[None]))
    exact, listed = verdicts(goals, design.x, goals.outputs_of(design)), []
    for mean, known in zip(means, exact, strict=True):
        is_exact, *exact_ends = map(goals.formulas.is_of_variables, mean.constraint.texts)
        if is_exact and all(exact_ends):
            state = MeanState.BROKEN if known.missed_by else MeanState.MET
            listed.append(MeanLimit(known, float(not known.missed_by), state))
        else:
            chance = chances[mean.constraint] if math.isfinite(mean.stderr) else math.nan
            shown = mean if all(exact_ends) else replace(mean, value=math.nan)
            state = mean_state(chance, missed=bool(mean.missed_by), confirmed=incumbent.confirmed)
            listed.append(MeanLimit(shown, chance, state))
    return listed


def mean_state(chance: float, *, missed: bool, confirmed: bool) -> MeanState:
    """The state of a random constraint, whose estimated mean may have `missed` its limit."""
    if not confirmed:
        return MeanState.UNCONFIRMED
    if missed:
        return MeanState.BROKEN
    return MeanState.MET if chance >= SURE else MeanState.IN_DOUBT
