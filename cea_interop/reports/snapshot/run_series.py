"""A random simulator's runs by evaluation, beside the mean of the recommended design."""

import math
from dataclasses import dataclass

import numpy as np

from cea_interop.goals.estimates import LEVEL
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.markup import counted
from cea_interop.reports.scales import Scale
from cea_interop.reports.snapshot.convergence import MOST_DOTS, evaluation_numbers
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.means import recommended_means
from cea_interop.reports.snapshot.responses import Response, responses_of
from cea_interop.reports.snapshot.rows import ResultRows
from cea_interop.reports.snapshot.snapshot import Snapshot

BAND_LABELS = {"interval": f"{LEVEL:.0%} interval", "error": "± standard error"}
_MOST_FRESH_SERIES, _MOST_FRESH_DOTS = 5, 500


@dataclass(frozen=True)
class RunSeries:
    """One chart: a response's `values` in the runs `rows`, by their `evaluations`.

    `mean` is that of the recommended design, or NaN. `band` has the ends of its uncertainty, if
    that is known and not 0, and `band_kind` is a key of `BAND_LABELS`. `marked` is the luckiest
    run, or no row.
    """

    title: str
    response: Response
    rows: ResultRows
    evaluations: Floats
    values: Floats
    across: Scale
    up: Scale
    mean: float
    band: tuple[float, float] | None
    band_kind: str
    marked: ResultRows


class NoisyProgress:
    """The `series` to draw: the objective in all runs, and then each random goal in the fresh ones.

    No curve says what was best so far: that of single runs only shows how luck adds up.
    """

    def __init__(self, study: Snapshot, limits: Limits) -> None:
        self._study, self._limits = study, limits
        self._means, rng = recommended_means(study, limits), np.random.default_rng(0)
        goals, responses = study.goals, responses_of(study, limits, [])
        objective = Response(goals.objective, "", limits.unit(goals.objective), ())
        dots = study.successes[rng.permutation(len(study.successes))[:MOST_DOTS]]
        whole = 0, max(evaluation_numbers(study.results).max(), 1)
        self.series = [self._series("all runs", objective, dots, whole, study.luckiest[:1])]
        self.mean_label = "recommended mean" if len(study.fresh) else "predicted mean"
        is_limited = goals.constraints and len(study.luckiest) > 1
        self.marked_label = "luckiest run" + " within the limits" * bool(is_limited)
        self.notes = []
        if len(dots) < (~study.results.failed).sum():
            self.notes.append(f"Of all runs, {len(dots):,} are shown, taken at random.")
        if len(study.fresh) < 2:
            return
        fresh, span = study.fresh[-_MOST_FRESH_DOTS:], evaluation_numbers(study.fresh)
        limited = {goals.objective, *(item.name for item in goals.constraints)}
        random = [r for r in responses if r.text in limited and self._means.of(r)[1][0] > 0]
        self.series += (
            self._series("fresh runs", response, fresh, (span[-len(fresh)], span[-1]), fresh[:0])
            for response in random[:_MOST_FRESH_SERIES]
        )
        if random and len(fresh) < len(study.fresh):
            self.notes.append(f"Of the fresh runs, the last {len(fresh):,} are shown.")
        if rest := random[_MOST_FRESH_SERIES:]:
            self.notes.append(f"Not drawn: {counted(len(rest), 'more limited output')}.")

    def _series(
        self,
        title: str,
        response: Response,
        rows: ResultRows,
        span: tuple[float, float],
        marked: ResultRows,
    ) -> RunSeries:
        summary = self._study.recommendation
        is_objective = response.text == self._study.goals.objective
        mean, band = math.nan, None
        if summary and not summary.is_single_run:
            mean, stderr = (float(column[0]) for column in self._means.of(response))
            if 0 < stderr < math.inf:
                band = summary.estimate.interval if is_objective else (mean - stderr, mean + stderr)
        values = response.values(self._limits.arrays(rows.x, rows.outputs))
        values = rows.f if is_objective else values
        up = Scale.of_values(values, [mean, *(band or ()), *response.ends, *marked.f])
        places = evaluation_numbers(rows), values, Scale.spanning(*span, whole=True), up
        kind = "interval" if is_objective else "error"
        return RunSeries(title, response, rows, *places, mean, band, kind, marked)
