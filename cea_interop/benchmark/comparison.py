"""Which runs are better than which, and whether that is more than chance."""

import itertools
from dataclasses import dataclass

import numpy as np

from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.results import Results, Run
from cea_interop.numerics.arrays import Floats, Ints

SIGNIFICANCE = 0.05


def run_ranks(results: Results, case: Case, *, by_speed: bool) -> dict[str, Ints]:
    """By algorithm, the dense ranks of its runs among all runs on this problem. 0 is best.

    The feasibility rules decide. Runs that reach the target tie, since their differences are below
    the stated precision; `by_speed`, the one that took fewer evaluations wins.
    """

    def sort_key(run: Run) -> tuple[float, float]:
        if run.evaluations_to_target is not None:
            return -1.0, run.evaluations_to_target * by_speed
        return run.violation, case.sign * run.f if run.feasible else 0.0

    sort_keys = {
        name: list(map(sort_key, results.of(name, case.name))) for name in results.algorithms
    }
    ranks = {key: at for at, key in enumerate(sorted(set().union(*sort_keys.values())))}
    return {
        name: np.array([ranks[key] for key in keys]) for name, keys in sort_keys.items() if keys
    }


def algorithm_ranks(ranks: dict[str, Ints]) -> dict[str, float]:
    """Each algorithm's rank from 1, by the mean rank of its runs among all."""
    from scipy.stats import rankdata

    pooled = rankdata(np.concatenate(list(ranks.values())))
    parts = np.split(pooled, np.cumsum([len(own) for own in ranks.values()])[:-1])
    return dict(zip(ranks, rankdata([part.mean() for part in parts]).tolist(), strict=True))


@dataclass(frozen=True)
class RankSum:
    """A Wilcoxon rank-sum test of two algorithms.

    `a12`, Vargha and Delaney's effect size, is the chance that a run of `first` beats one of
    `second`. A tie counts half.
    """

    first: str
    second: str
    a12: float
    p: float
    holm_p: float

    @property
    def winner(self) -> str | None:
        if self.p >= SIGNIFICANCE:
            return None
        return self.first if self.a12 > 0.5 else self.second


def rank_sum_tests(ranks: dict[str, Ints]) -> list[RankSum]:
    """A two-sided Wilcoxon rank-sum test for each pair. Holm's correction is over these pairs."""
    pairs = list(itertools.combinations(ranks, 2))
    tests = np.array([_test(ranks[a], ranks[b]) for a, b in pairs]).reshape(-1, 2)
    figures = np.column_stack((tests, holm(tests[:, 1]))).tolist()
    return [RankSum(*pair, *row) for pair, row in zip(pairs, figures, strict=True)]


def _test(first: Ints, second: Ints) -> tuple[float, float]:
    from scipy.stats import mannwhitneyu

    if np.ptp(np.concatenate((first, second))) == 0:
        return 0.5, 1.0
    test = mannwhitneyu(second, first)
    return float(test.statistic) / (len(first) * len(second)), float(test.pvalue)


def holm(p: Floats) -> Floats:
    """The p-values `p` with Holm's correction for multiple tests."""
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1.0)
    return adjusted
