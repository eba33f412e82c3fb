"""The result of a noisy run, in the terms of a host."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import cea_interop as cea


def is_confirmed(result: cea.Result) -> bool:
    return result.estimate is not None and result.estimate.confirmed


def estimate_message(result: cea.Result) -> str:
    """What the values of a noisy result rest on, for a host that has a message."""
    estimate = result.estimate
    if estimate is None or result.x is None:
        return "No evaluation has succeeded."
    if not estimate.confirmed:
        return (
            f"The design is not confirmed: it has had {estimate.n_runs} fresh runs, so its values "
            "may be too good."
        )
    failed = f", and {estimate.n_failed} more have failed" * bool(estimate.n_failed)
    means = (
        f"The values are the means of {estimate.n_runs} fresh runs of the recommended design"
        f"{failed}. The objective has a standard error of {estimate.stderr:.2g}."
    )
    if result.feasible:
        return means
    chance = f"{estimate.p_feasible:.2g}"
    return f"{means} The design is not shown to be feasible: the chance that it is, is {chance}."


class HostDesigns:
    """The form in which a host has run each row, such as a repaired X or a trial's parameters."""

    def __init__(self) -> None:
        self._designs: dict[tuple[float, ...], Any] = {}

    def note(self, row: NDArray[np.float64], design: Any) -> None:
        self._designs[tuple(row.tolist())] = design

    def at(self, row: NDArray[np.float64]) -> Any:
        """The design of a noted row, which a result may give back with rounding."""
        if (key := tuple(row.tolist())) not in self._designs:
            keys = list(self._designs)
            relative = np.abs(keys - row) / np.maximum(np.abs(keys).max(axis=0), 1e-300)
            key = keys[relative.max(axis=1).argmin()]
        return self._designs[key]
