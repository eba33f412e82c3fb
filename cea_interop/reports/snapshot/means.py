"""A random simulator's outputs and formulas, averaged over the runs of each design."""

from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.responses import Response
from cea_interop.reports.snapshot.rows import ResultRows, ResultStatus
from cea_interop.reports.snapshot.snapshot import Snapshot

OFTEN = 5  # runs of a design, from which its means are shown
REPEATED_LABEL = f"mean of {OFTEN} or more runs"


@dataclass(frozen=True)
class DesignMeans:
    """m designs `x`, with the `counts` of their runs.

    `means` and `stderrs` are by text, like `Limits.arrays`: (m,), or (entries, m) for an array.
    A standard error is 0 where all runs agree, and infinite after one run.
    """

    x: Floats
    counts: Ints
    means: dict[str, Floats]
    stderrs: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, designs: Ints) -> "DesignMeans":
        means, stderrs = (
            {text: values[..., designs] for text, values in found.items()}
            for found in (self.means, self.stderrs)
        )
        return DesignMeans(self.x[designs], self.counts[designs], means, stderrs)

    def of(self, response: Response) -> tuple[Floats, Floats]:
        """A response's means (m,) and their standard errors. An array gives its extreme mean."""
        means, entries = response.values(self.means), np.atleast_2d(self.means[response.text])
        extreme = (entries == means).argmax(axis=0)
        return means, np.atleast_2d(self.stderrs[response.text])[extreme, np.arange(len(self))]


def means_by_design(runs: ResultRows, limits: Limits) -> DesignMeans:
    """The means of successful `runs`. A run that lacks an output does not count for it."""
    x, design_of_run, counts = np.unique(runs.x, axis=0, return_inverse=True, return_counts=True)
    runs, starts = runs[design_of_run.ravel().argsort(kind="stable")], counts.cumsum() - counts
    means, stderrs = {}, {}
    for text, values in limits.arrays(runs.x, runs.outputs).items():
        least = np.fmin.reduceat(values, starts, axis=-1)  # as the origin: equal runs stay exact
        above, known = values - least.repeat(counts, axis=-1), ~np.isnan(values)
        n = np.add.reduceat(known.astype(int), starts, axis=-1)
        mean = np.add.reduceat(np.where(known, above, 0.0), starts, axis=-1) / n
        squares = np.where(known, above - mean.repeat(counts, axis=-1), 0.0) ** 2
        variance = np.add.reduceat(squares, starts, axis=-1) / (n - 1)
        means[text], stderrs[text] = least + mean, np.where(n > 1, np.sqrt(variance / n), np.inf)
    return DesignMeans(x, counts, means, stderrs)


def repeated_designs(study: Snapshot, limits: Limits) -> DesignMeans:
    """The designs that the search has run often, but for the recommended one. Most runs first."""
    runs = study.successes[study.successes.statuses != ResultStatus.OUTSIDE]
    designs = means_by_design(runs, limits)
    is_recommended = (designs.x[:, None] == study.best.x).all(axis=2).any(axis=1)
    others = np.flatnonzero((designs.counts >= OFTEN) & ~is_recommended)
    return designs[others[np.argsort(-designs.counts[others], kind="stable")]]


def recommended_means(study: Snapshot, limits: Limits) -> DesignMeans:
    """The means of the fresh runs, with the result's own for the objective and the constraints."""
    found = means_by_design(study.fresh or study.best, limits)
    if (summary := study.recommendation) is None:
        return found
    stated = [(v.constraint.name, v.entry, v.value, v.stderr) for v in summary.verdicts]
    stated.append((study.goals.objective, None, study.best.f[0], summary.estimate.stderr))
    for text, entry, mean, stderr in stated:
        if np.isnan(mean):
            continue
        if entry is None:
            found.means[text], found.stderrs[text] = np.array([mean]), np.array([stderr])
        elif found.means[text].ndim > 1:
            found.means[text][entry], found.stderrs[text][entry] = mean, stderr
    return found
