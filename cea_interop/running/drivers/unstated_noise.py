"""Noticing that a simulator which is taken to be exact gives one point different values."""

import numpy as np

from cea_interop.goals.goals import Goals
from cea_interop.goals.values import Values
from cea_interop.numerics.arrays import Floats

_ROUNDING = 1e-5  # relative: a value that was printed and read again may differ by so much


def noise_notice(goals: Goals, x: Floats, values: Values) -> str | None:
    """The message for the user if two of the rows x are one point with different values."""
    columns = values.stacked()
    x, columns = x[~values.failed], columns[~values.failed]
    _, first, group = np.unique(x + 0.0, axis=0, return_index=True, return_inverse=True)
    earlier = columns[first[group.ravel()]]
    sizes = np.abs(columns)
    sizes[:, goals.n_obj :] += 1  # an active constraint is a difference of larger numbers
    with np.errstate(invalid="ignore"):
        differing = np.argwhere(np.abs(columns - earlier) > _ROUNDING * sizes)
    if not len(differing):
        return None
    row, at = differing[differing[:, 1].argmin()]
    what = "another value of a constraint"
    if at < goals.n_obj:
        what = f"{goals.objectives[at]} = {columns[row, at]:.6g} after {earlier[row, at]:.6g}"
    advice = "state noisy=True (in a spec, noisy = true) for one that holds"
    if goals.n_obj > 1 or goals.is_fit:
        advice = (
            "average several runs in one evaluation, since noisy=True takes one plain objective"
        )
    return (
        f"a known point has come back with {what}. If the simulator is random, the result will be "
        f"its luckiest run: {advice}"
    )
