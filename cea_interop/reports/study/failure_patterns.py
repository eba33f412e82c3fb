"""What the runs that failed for one cause have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import xlogy

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.reports.snapshot.snapshot import Snapshot

_BY_CHANCE = 0.01  # how often failures that fall at random may show a pattern
_SHORTEST_STRETCH = 3


@dataclass(frozen=True)
class Split:
    """A condition on one variable under which runs fail more often.

    `evidence` is the log of the likelihood ratio, less the level that chance may reach.
    """

    column: int
    relation: str
    value: float
    evidence: float

    def holds(self, x: Floats) -> Bools:
        tests = {"<": np.less, ">": np.greater_equal, "is": np.equal, "is not": np.not_equal}
        return np.asarray(tests[self.relation](x[:, self.column], self.value))


def splits_of(study: Snapshot, failed: Bools) -> list[Split]:
    """For each variable, what best tells the sample's `failed` rows from successes. Best first."""
    compared = failed | ~study.sample.failed
    x, failed = study.sample.x[compared], failed[compared]
    varying = np.flatnonzero((x != x[:1]).any(axis=0)).tolist()
    if failed.all() or not failed.any() or not varying:
        return []
    # Bonferroni's bound, over every cause, every variable and every place to divide it.
    chance = np.log(len(study.causes) * len(varying) * len(x) / _BY_CHANCE)
    splits = (_split(at, x[:, at], failed, bool(study.options(at)), chance) for at in varying)
    return sorted(splits, key=lambda split: -split.evidence)


def is_one_stretch(study: Snapshot, cause: int) -> bool:
    """Whether the runs of a cause came in a row, among others that did not fail so."""
    places = np.flatnonzero(study.results.causes == cause)
    span = int(np.ptp(places)) + 1
    return _SHORTEST_STRETCH <= len(places) == span < len(study.results)


def _log_likelihood(failures: Any, runs: Any) -> Any:
    return xlogy(failures, failures / runs) + xlogy(runs - failures, 1 - failures / runs)


def _split(column: int, x: Floats, failed: Bools, categorical: bool, chance: float) -> Split:
    """The option, or the side of a threshold, that best tells failures from successes."""
    levels, level_of_row = np.unique(x, return_inverse=True)
    runs, failures = np.bincount(level_of_row), np.bincount(level_of_row, failed)
    if not categorical:
        runs, failures = runs.cumsum()[:-1], failures.cumsum()[:-1]
    evidence = (
        _log_likelihood(failures, runs)
        + _log_likelihood(failed.sum() - failures, len(x) - runs)
        - _log_likelihood(failed.sum(), len(x))
        - chance
    )
    at = int(evidence.argmax())
    more = failures[at] / runs[at] > failed.mean()
    if not categorical:
        return Split(column, "<" if more else ">", _between(*levels[at : at + 2]), evidence[at])
    if not more and len(levels) == 2:
        at, more = 1 - at, True
    return Split(column, "is" if more else "is not", levels[at], evidence[at])


def _between(low: float, high: float) -> float:
    """A number near the middle, with as few digits as keep it strictly between the two."""
    middles = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next((middle for middle in middles if low < middle < high), high)
