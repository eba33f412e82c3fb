"""The outputs that are plotted, and the results and variables that they are plotted against."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.margins import Margin
from cea_interop.reports.snapshot.rows import ResultRows
from cea_interop.reports.snapshot.snapshot import Snapshot
from cea_interop.space.variables import Categorical

_MOST_DOTS = 500
_CLASSES = 6  # into which a variable's values are divided, to see whether an output follows it


@dataclass(frozen=True)
class Response:
    """One number for each result: the output or formula `text`, with the `ends` of its limits.

    An array is reduced to its largest or least entry: `reduction` is then "max" or "min".
    """

    text: str
    reduction: str
    unit: str
    ends: tuple[float, ...]

    @property
    def name(self) -> str:
        return f"{self.reduction}({self.text})" if self.reduction else self.text

    def values(self, found: dict[str, Floats]) -> Floats:
        """Its values (n,), from `Limits.arrays`."""
        extreme = np.fmin if self.reduction == "min" else np.fmax
        return np.asarray(extreme.reduce(np.atleast_2d(found[self.text]), axis=0))


def responses_of(study: Snapshot, limits: Limits, margins: list[Margin]) -> list[Response]:
    """The objectives, the constrained outputs in the order of `margins`, and others that vary."""
    goals, ran = study.goals, study.successes
    found = limits.arrays(ran.x, ran.outputs)
    limited = [item.name for item in (*(m.constraint for m in margins), *goals.constraints)]
    # An output such as `tip` would only repeat the plots of `abs(tip)`, so it comes last.
    used = {name for formula in goals.formulas.by_text.values() for name in formula.names}
    texts = dict.fromkeys(
        [*goals.objectives, *limited, *sorted(goals.outputs, key=used.__contains__)]
    )
    return [
        response
        for text in texts
        if text in goals.objectives or not limits.is_of_variables(text)
        for response in _responses(text, limits, is_array=found[text].ndim > 1)
        if len(_distinct(response.values(found))) > (text not in (*goals.objectives, *limited))
    ]


def _distinct(values: Floats) -> Floats:
    return np.unique(values[np.isfinite(values)])


def _responses(text: str, limits: Limits, *, is_array: bool) -> Iterator[Response]:
    """One response; or for an array, the extreme that is limited, or else both."""
    sides = [side for side in limits.sides if side.stated == text]
    for reduction, signs in (("max", [1]), ("min", [-1])) if is_array else (("", [1, -1]),):
        own = [side for side in sides if side.sign in signs]
        ends = {s.end + s.sign * s.tolerance for s in own if not isinstance(s.end, str)}
        if own or not sides:
            yield Response(text, reduction, limits.unit(text), tuple(sorted(ends)))


class ResponseSample:
    """The results to plot against the variables: the best design, then the `dots`, in `rows`."""

    def __init__(self, study: Snapshot, limits: Limits) -> None:
        space, ran = study.state.space, study.successes
        self.columns = np.flatnonzero(space.lower < space.upper)
        ran = ran[_spread_first(ran.x)[: 2 * _MOST_DOTS]]
        self.dots, self.n_best = ran[:_MOST_DOTS], len(study.best)
        self.rows = ResultRows.joined([study.best, self.dots])
        self.found = limits.arrays(self.rows.x, self.rows.outputs)
        self._all_found = limits.arrays(ran.x, ran.outputs)
        self._classes = [
            _classes(ran.x[:, at], isinstance(space.variables[at], Categorical))
            for at in self.columns
        ]

    def closest_variables(self, response: Response, most: int) -> Ints:
        """The columns of the variables whose classes explain most of the response's ranks."""
        values = response.values(self._all_found)
        ordered = np.sort(values)
        ranks = ordered.searchsorted(values) + ordered.searchsorted(values, "right")
        centred = ranks - ranks.mean()
        explained = [
            (np.bincount(own, centred) ** 2 / np.bincount(own).clip(1)).sum()
            - len(np.unique(own)) * centred.var()  # which chance alone explains
            for own in self._classes
        ]
        return np.asarray(self.columns[np.sort(np.argsort(explained)[-most:])])


def _spread_first(x: Floats) -> Ints:
    """A random order that favours rows far from the middle, where a converged search piles up."""
    distances = (np.abs(x - np.median(x, axis=0)) / np.ptp(x, axis=0).clip(1e-300)).mean(axis=1)
    return np.argsort(np.random.default_rng(0).exponential(size=len(x)) / (distances + 1e-12))


def _classes(values: Floats, categorical: bool) -> Ints:
    if categorical:
        return values.astype(np.int64)
    return np.quantile(values, np.linspace(0, 1, _CLASSES + 1)[1:-1]).searchsorted(values)
