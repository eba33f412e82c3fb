"""What is known about the true values of a random simulator at the recommended design."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cea_interop.common.display import strict_json, to_error_digits, with_zeros
from cea_interop.goals.estimates import LEVEL
from cea_interop.goals.goals import Goals
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.observations import Observations
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.recommended_design import RecommendedDesign
from cea_interop.numerics.arrays import Floats

NOT_THE_LUCKIEST = "single runs have had better values by luck, which would not come again"


@dataclass(frozen=True, eq=False)
class Estimate:
    """The uncertainty of a result whose simulator is random.

    It is `Result.estimate`. Fresh runs are those of the recommended design that began after it was
    chosen. Until there are any, its values are predictions of the search's models, which tend to
    be too good. What is not known at all has an infinite standard error.

    Only the fresh runs give f. The means of constrained outputs also draw on the models, as far as
    the fresh runs agree with them.

    Attributes:
        stderr: The standard error of `result.f`.
        interval: The ends of the 95% confidence interval of f's true mean.
        p_feasible: The probability that every constraint holds on average.
        n_runs: How many fresh runs have worked. Their mean is `result.f`.
        n_failed: How many fresh runs have failed. The means leave them out.
        confirmed: Whether at least half of the planned fresh runs are in, and three or more have
            worked.
        g_stderr: The standard errors of `result.g`.
        h_stderr: The standard errors of `result.h`.
        output_stderr: The standard errors of `result.outputs`, by name.
    """

    stderr: float
    interval: tuple[float, float]
    p_feasible: float
    n_runs: int
    n_failed: int
    confirmed: bool
    g_stderr: Floats
    h_stderr: Floats
    output_stderr: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The attributes as a dict for strict JSON, with None for NaN and infinity."""
        fields = dataclasses.asdict(self) | {"interval": list(self.interval)}
        return {name: strict_json(value) for name, value in fields.items()}


def estimate_of(goals: Goals, incumbent: RecommendedDesign) -> Estimate:
    """The public form of an incumbent's estimate. Without a design, it has NaN."""
    if incumbent.leader is None:
        g, h = np.full(goals.n_ineq, np.nan), np.full(goals.n_eq, np.nan)
        return Estimate(math.nan, (math.nan, math.nan), 0.0, 0, 0, False, g, h, {})
    found, confirmation = incumbent.estimate, incumbent.confirmation
    f = float(goals.minimized(found.mean[:1])[0])
    return Estimate(
        stderr=float(found.stderr[0]),
        interval=(f - found.half_width, f + found.half_width),
        p_feasible=found.p_feasible,
        n_runs=found.n_runs,
        n_failed=confirmation.n_failed if confirmation else 0,
        confirmed=incumbent.confirmed,
        g_stderr=found.stderr[1 : 1 + goals.n_ineq].copy(),
        h_stderr=found.stderr[1 + goals.n_ineq :].copy(),
        output_stderr=_output_errors(goals, incumbent),
    )


def mean_design(goals: Goals, incumbent: RecommendedDesign) -> Observations:
    """The recommended design as one observation, with estimated means for its values and outputs.

    Outputs that no goal names are only known from fresh runs.
    """
    design = _design_at(goals, incumbent, incumbent.estimate.mean)
    if isinstance(goals, NamedGoals):
        design.outputs = _completed(goals.outputs_of(design), incumbent, _mean)
    return design


def _output_errors(goals: Goals, incumbent: RecommendedDesign) -> dict[str, Any]:
    if not isinstance(goals, NamedGoals):
        return {}
    # A limited output is linear in its column of g, so its error is the step that one in g makes.
    stderr = incumbent.estimate.stderr
    zero, moved = (
        goals.outputs_of(_design_at(goals, incumbent, step)).numbers
        for step in (np.zeros_like(stderr), stderr)
    )
    return _completed(Outputs.of(goals.outputs, np.abs(moved - zero)), incumbent, _error).row(0)


def _design_at(goals: Goals, incumbent: RecommendedDesign, minimized: Floats) -> Observations:
    runs, values = incumbent.members, goals.unstacked(minimized[None])
    return Observations(runs.ids[:1], runs.x[:1], goals.minimized(values.f), values.g, values.h)


def _mean(runs: Floats) -> Floats:
    mean: Floats = runs[0] + (runs - runs[0]).mean(axis=0)  # exact where all runs agree
    return mean


def _error(runs: Floats) -> Floats:
    if len(runs) == 1:
        return np.where(np.isnan(runs[0]), np.nan, np.inf)
    error: Floats = (runs - runs[0]).std(axis=0, ddof=1) / math.sqrt(len(runs))
    return error


@np.errstate(invalid="ignore")
def _completed(
    stated: Outputs, incumbent: RecommendedDesign, statistic: Callable[[Floats], Floats]
) -> Outputs:
    """`stated` with a statistic of the fresh runs for each output that it lacks and they all have.

    Arrays get one if they are equally long.
    """
    if incumbent.confirmation is None or (runs := incumbent.members.outputs) is None:
        return stated
    numbers = np.where(np.isnan(stated.numbers), statistic(runs.numbers), stated.numbers)
    arrays = {}
    for name, first in (runs.series[0] or {}).items():
        each = [(row or {}).get(name, first[:0]) for row in runs.series]
        if all(entries.shape == first.shape for entries in each):
            arrays[name] = statistic(np.array(each))
    return Outputs.of(stated.names, numbers, [arrays])


def uncertain_text(value: float, stderr: float) -> str:
    """A mean with its standard error, both to the second digit of that error."""
    if not math.isfinite(stderr):
        return f"{value:.6g} +- unknown"
    return rounded_text(value, stderr) + f" +- {with_zeros(stderr, 2)}" * bool(stderr)


def rounded_text(value: float, stderr: float) -> str:
    """A value with the digits that its standard error leaves meaningful."""
    if not (0 < stderr < math.inf and value and math.isfinite(value)):
        return f"{value:.10g}"
    return to_error_digits(value, stderr, 15)


def interval_text(estimate: Estimate) -> str:
    """The confidence interval of f in words."""
    if not math.isfinite(estimate.stderr):
        return "unknown after one run"
    low, high = (rounded_text(end, estimate.stderr) for end in estimate.interval)
    return f"{low} to {high} ({LEVEL:.0%})"


def basis_text(estimate: Estimate) -> str:
    """What the values of a result rest on, and whether that confirms them."""
    failed = f", and {estimate.n_failed:,} more that FAILED" if estimate.n_failed else ""
    runs = f"{estimate.n_runs:,} fresh run{'s' * (estimate.n_runs != 1)} of this design{failed}"
    if estimate.confirmed:
        varies = estimate.stderr or estimate.g_stderr.any() or estimate.h_stderr.any()
        doubt = ", which all gave the same values. Does the simulator always use one seed?"
        return f"confirmed by {runs}{'' if varies else doubt}"
    if estimate.n_runs:
        return f"not confirmed yet: {runs}"
    if math.isfinite(estimate.stderr):
        return "not confirmed yet: predicted by the search's models, and likely too good"
    return "not confirmed yet: the luckiest single run"


def chance_text(chance: float) -> str:
    """A probability in percent, which is never rounded to certainty."""
    if 0 < chance < 0.01 or 0.999 < chance < 1:
        return "under 1%" if chance < 0.01 else "over 99.9%"
    return f"{math.floor(chance * 1000) / 10:g}%"


def feasibility_text(estimate: Estimate, *, feasible: bool) -> str:
    """Whether the constraints hold on average, in words."""
    if not len(estimate.g_stderr) + len(estimate.h_stderr):
        return "yes"
    chance = f"the chance that every limit holds on average is {chance_text(estimate.p_feasible)}"
    if feasible:
        return f"yes: {chance}"
    if not estimate.confirmed:
        return "not confirmed yet" + f": {chance}" * math.isfinite(estimate.stderr)
    return f"{'NO' if estimate.p_feasible < 0.5 else 'NOT SURELY'}: {chance}"
