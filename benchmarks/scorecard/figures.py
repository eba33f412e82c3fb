"""A figure from runs, its standard error, and its verdict against a stored figure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, variance
from typing import Literal

# count: summed over problems. share: their mean. cost and time: their geometric mean.
Kind = Literal["count", "share", "cost", "time"]
Verdict = Literal["holds", "better", "WORSE"]
# What one run adds to each figure, by the figure's name.
Measurement = dict[str, tuple[Kind, float]]

# With normal errors, one of 50 figures is this far on the worse side in 1 scorecard of 15.
STANDARD_ERRORS = 3
# Another machine, or another load, shifts all repeats of a timing alike. Their spread hides that.
TIME_TOLERANCE = math.log(1.1)
# Figures are stored with six significant digits.
DIGITS = 6
STORAGE_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Figure:
    """A value, its standard error, and each problem's own value.

    For costs and times, lower is better, and `spread` is the standard error of the logarithm.
    """

    kind: Kind
    value: float
    spread: float
    by_problem: dict[str, float]


def is_geometric(kind: Kind) -> bool:
    return kind in ("cost", "time")


def merit(kind: Kind, value: float) -> float:
    """The value on the scale on which runs are averaged, and on which more is better."""
    return -math.log(value) if is_geometric(kind) else value


def summarise(kind: Kind, runs: Mapping[str, Sequence[float]]) -> Figure:
    """The figure of two or more runs on each problem.

    The problems are fixed and only the seeds are drawn, so this is a stratified sample: the
    variance of the sum of the problems' means is the sum of s² / k, with k runs of variance s².
    """
    if few := [problem for problem, values in runs.items() if len(values) < 2]:
        raise ValueError(f"a spread needs two runs of each problem; {', '.join(few)} has fewer")
    merits = {problem: [merit(kind, value) for value in values] for problem, values in runs.items()}
    means = {problem: fmean(values) for problem, values in merits.items()}
    weight = 1 if kind == "count" else 1 / len(runs)
    spread = weight * math.sqrt(sum(variance(values) / len(values) for values in merits.values()))

    def value_of(mean: float) -> float:
        return _rounded(math.exp(-mean) if is_geometric(kind) else mean)

    by_problem = {problem: value_of(mean) for problem, mean in means.items()}
    return Figure(kind, value_of(weight * sum(means.values())), _rounded(spread), by_problem)


def figures_of(runs: Mapping[str, Sequence[Measurement]]) -> dict[str, Figure]:
    """Each figure that the runs name, over the problems that add to it."""
    samples: dict[tuple[str, Kind], dict[str, list[float]]] = {}
    for problem, measurements in runs.items():
        for measurement in measurements:
            for name, (kind, value) in measurement.items():
                samples.setdefault((name, kind), {}).setdefault(problem, []).append(value)
    return {name: summarise(kind, values) for (name, kind), values in samples.items()}


def verdict(stored: Figure, now: Figure) -> Verdict:
    """Whether the figure has moved by more than chance explains, and which way."""
    gain = merit(now.kind, now.value) - merit(now.kind, stored.value)
    least = TIME_TOLERANCE if now.kind == "time" else STORAGE_TOLERANCE
    if abs(gain) <= max(STANDARD_ERRORS * math.hypot(stored.spread, now.spread), least):
        return "holds"
    return "better" if gain > 0 else "WORSE"


def losses(stored: Figure, now: Figure) -> list[str]:
    """The problems whose own value has got worse, the largest loss first."""
    gains = {
        problem: merit(now.kind, value) - merit(now.kind, stored.by_problem[problem])
        for problem, value in now.by_problem.items()
    }
    return sorted((problem for problem in gains if gains[problem] < 0), key=gains.__getitem__)


def _rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
