"""How many fresh runs confirm a recommendation, and which ones count."""

import math
from dataclasses import dataclass

from cea_interop.goals.observations import Observations
from cea_interop.numerics.arrays import Bools, Floats

_USUAL_RUNS = 34  # they give an interval of ±0.35 standard deviations
_SHARES = 0.06, 0.25  # of the budget: for a large one, and the most for a small one
_MOST_RUNS = 2000  # a checkpoint holds them all
FEWEST_RUNS = 3  # from which a spread is estimated


def confirmation_runs(budget: int) -> int:
    """How many of a run's last evaluations are kept for the confirmation."""
    least, most = (math.ceil(share * budget) for share in _SHARES)
    return max(min(max(least, _USUAL_RUNS), most, _MOST_RUNS), min(FEWEST_RUNS, budget - 1))


def with_confirmation(n_searching: int) -> int:
    """The smallest budget that leaves so many evaluations to the search."""
    budget = n_searching
    while (needed := n_searching + confirmation_runs(budget)) > budget:
        budget = needed
    return budget


@dataclass(frozen=True)
class Confirmation:
    """A design that was fixed before the evaluation `first_id`, so that its runs are unbiased.

    Attributes:
        x: The design as a row.
        prior: The mean and the standard error (2, columns) that the search had predicted, or None.
        n_planned: How many runs it is meant to get.
        n_failed: How many of its runs have failed.
    """

    x: Floats
    first_id: int
    n_planned: int
    prior: Floats | None = None
    n_failed: int = 0

    def includes(self, runs: Observations) -> Bools:
        """Whether each run is a fresh one of this design."""
        found: Bools = (runs.ids >= self.first_id) & (runs.x == self.x).all(axis=1)
        return found

    def is_complete(self, n_runs: int) -> bool:
        """Whether so many successful runs are enough. A time limit may cut off the last ones."""
        return n_runs >= FEWEST_RUNS and 2 * (n_runs + self.n_failed) >= self.n_planned
