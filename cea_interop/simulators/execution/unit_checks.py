"""Signs in one run that its series and the measured ones are not in the same units."""

from collections.abc import Iterator

import numpy as np

from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs

_LEAST_COVERAGE = 1 / 20  # hours against days give 1 / 24
_LARGEST_RATIO = 100.0


def unit_warnings(goals: NamedGoals, outputs: Outputs) -> Iterator[str]:
    """A warning for each sign, from the outputs of one run that has succeeded."""
    series = outputs.entries(0, goals.formulas.series)
    for measured in goals.measured:
        name, at, axis = measured.name, measured.at, measured.curve(series)[0]
        of_entries = np.mean((at[0] <= axis) & (axis <= at[-1]))
        of_range = np.ptp(at) / (np.ptp(axis) or 1.0)
        if measured.against and of_range and max(of_entries, of_range) < _LEAST_COVERAGE:
            yield (
                f"{measured.source} has {measured.against} from {at[0]:.6g} to {at[-1]:.6g}, a "
                f"small part of the run's {axis.min():.6g} to {axis.max():.6g}. Are both in the "
                "same unit? Nothing is converted"
            )
        data, run = (np.abs(v).max() for v in (measured.values, measured.simulated(series)))
        if max(data, run) > _LARGEST_RATIO * min(data, run) > 0:
            yield (
                f"{name} reaches {data:.4g} in {measured.source}, and {run:.4g} in the run. Unless "
                "the parameters explain that, are both in the same unit? Nothing is converted"
            )
