"""Telling the user early how long a run of slow evaluations will take without a stated budget."""

import time
import warnings

from cea_interop.core.run_state import RunState
from cea_interop.running.settings import DEFAULT_BUDGET_PER_VARIABLE

_LEAST_SECONDS = 2.0  # of waiting for results, before their pace is judged
_SURELY_SLOW = 30.0  # seconds: a shorter wait for the first result may be for a compiler
_SLOW = 0.02  # seconds an evaluation; quicker ones are what the default budget is meant for
_LONG = 600.0  # seconds: a plan that takes longer is worth a word


class BudgetNotice:
    """Times the waits for results, and warns once. The clock decides no point, only this."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._seconds, self._count, self._is_first = 0.0, 0, True

    @classmethod
    def for_run(cls, state: RunState) -> "BudgetNotice | None":
        """A notice for a run that has the default budget, and no patience to end it sooner."""
        is_default = state.budget == DEFAULT_BUDGET_PER_VARIABLE * len(state.space)
        return cls() if is_default and not {"budget", "patience"} & state.stated.keys() else None

    def start_waiting(self) -> None:
        """Call it when points have gone out, or results have been dealt with."""
        self._since = time.monotonic()

    def note_results(self, count: int, state: RunState) -> bool:
        """Call it when `count` results have come. Returns whether the pace is judged by now."""
        if self._since is None:
            return False
        waited, is_first, self._is_first = time.monotonic() - self._since, self._is_first, False
        if is_first and waited < _SURELY_SLOW:
            return False
        self._seconds, self._count = self._seconds + waited, self._count + count
        if self._seconds < _LEAST_SECONDS or not self._count:
            return False
        each = self._seconds / self._count
        if each >= _SLOW and (seconds := each * (state.budget - state.n_evals)) >= _LONG:
            warnings.warn(
                f"no budget is stated, so this run plans {state.budget:,} evaluations, and at "
                f"{each:.2g} s each that takes {_duration(seconds)}. State what you mean to "
                "spend, as in budget = 100: auto then also makes more of each evaluation",
                stacklevel=2,
            )
        return True


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds / 60:.0f} minutes"
