"""A random simulator's recommended design as the reports state it, in the user's units."""

import math

from cea_interop.core.estimate import estimate_of, mean_design
from cea_interop.core.mean_limits import mean_limits
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.goals.verdicts import Verdict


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
        self.limits = mean_limits(goals, incumbent)

    @property
    def verdicts(self) -> list[Verdict]:
        return [item.verdict for item in self.limits]
