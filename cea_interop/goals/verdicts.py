"""One observation under named goals, in words and in the user's units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.observations import Observations
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Floats


@dataclass(frozen=True)
class Verdict:
    """How a constraint fares. `margin` is in the quantity's unit, and negative if it is broken.

    For an array, `value` and `margin` are those of its worst `entry`, which counts from 0.
    Under noise, they are means, which have a standard error.
    """

    constraint: Constraint
    value: float
    margin: float
    entry: int | None
    stderr: float = 0.0

    @property
    def missed_by(self) -> float:
        return max(0.0, -self.margin)


def verdicts(goals: NamedGoals, x: Floats, outputs: Outputs) -> list[Verdict]:
    """The verdict on each constraint, for one row x (1, d) and its outputs."""
    found, listed = goals.quantities(x, outputs), []
    for constraint in goals.constraints:
        texts = constraint.texts
        entries = np.transpose(np.broadcast_arrays(*(found[text].ravel() for text in texts)))
        margins = [
            constraint.margin(dict(zip(texts, row, strict=True))) for row in entries.tolist()
        ]
        worst = int(np.argmin(margins))
        entry = worst if len(margins) > 1 else None
        listed.append(Verdict(constraint, float(entries[worst, 0]), margins[worst], entry))
    return listed


def mean_verdicts(goals: NamedGoals, design: Observations, stderr: Values) -> list[Verdict]:
    """The verdict on each constraint, for one `design` whose values are estimated means.

    They are read from g and h, since a formula of the outputs' means is not its own mean.
    """
    worst: dict[Constraint, Verdict] = {}
    found = goals.quantities(design.x, goals.outputs_of(design))
    for (side, means), (_, errors) in zip(
        *map(goals.sides_with, (design.values, stderr)), strict=True
    ):
        margins = goals.eq_tol - np.abs(means[0]) if side.is_equality else -means[0]
        at, size = int(margins.argmin()), abs(side.scale)
        limit = found[side.limit].mean() if isinstance(side.limit, str) else side.limit or 0.0
        value, entry = float(means[0, at] * side.scale + limit), at if len(margins) > 1 else None
        verdict = Verdict(
            side.constraint, value, float(margins[at] * size), entry, float(errors[0, at] * size)
        )
        if verdict.margin <= worst.get(side.constraint, verdict).margin:
            worst[side.constraint] = verdict
    return [worst[constraint] for constraint in goals.constraints]


def failure_cause(goals: NamedGoals, x: Floats, outputs: Outputs) -> str | None:
    """Why one row x (1, d), which has all the outputs needed, counts as failed; or None."""
    if not goals.values(x, outputs).failed.item():
        return None
    found = goals.quantities(x, outputs)
    if fault := goals.objective_fault(found) or goals.fit_fault(x, outputs):
        return fault
    lengths = {name: entries.size for name, entries in (outputs.series[0] or {}).items()}
    for text, formula in goals.formulas.by_text.items():
        value = found[text].max()
        if math.isnan(value) or (text in goals.objectives and math.isinf(value)):
            return f"{text} is {value}{_lengths_of(formula.names, lengths)}"
    if lengths:
        return f"a constraint cannot be judged{_lengths_of(tuple(lengths), lengths)}"
    return "a constraint compares two infinities"


def fit_faults(goals: NamedGoals, x: Floats, outputs: Outputs) -> Iterator[str | None]:
    """For each row x, why its outputs give no residuals. None if they do, or if some are absent."""
    for at in range(len(x)):
        is_whole = goals.is_fit and not goals.missing(outputs.row(at))
        yield goals.fit_fault(x[[at]], outputs[[at]]) if is_whole else None


def _lengths_of(names: tuple[str, ...], lengths: dict[str, int]) -> str:
    listed = [f"{name} has {lengths[name]} entries" for name in names if name in lengths]
    return f" ({', '.join(listed)})" if listed else ""
