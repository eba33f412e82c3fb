"""What one objective costs in another along a front.

A front of two objectives is a curve, and the rates are the slopes of its chords. With more it is a
surface, and they come from a quadratic that is fitted around the balanced design.

That takes 24 nearby designs for three objectives, 40 for four and 60 for five. At a kink, a rate is
an average of both sides.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from cea_interop.goals.front_shape import FrontShape
from cea_interop.numerics.arrays import Floats
from cea_interop.reports.sensitivity.refusal import CannotTellError

_MOST_CHORDS, _STEPS_PER_CHORD = 3, 4  # on each side of the balanced design
_LONGEST_STEP = 0.5  # of a chord's path: a longer step between neighbours leaves its course unknown
_DESIGNS_PER_TERM = 2  # of the quadratic, in the smallest fit
_LARGEST_RADIUS = 0.5  # of a fit, in extents of the front
_LARGEST_CONDITION = 30.0  # designs that fill a disc have about 7, and those along a curve far more
_STANDARD_ERRORS = 2.5
_LEAST_ERROR, _LARGEST_ERROR = 0.05, 0.3  # relative


@dataclass(frozen=True)
class Chord:
    """The part of a front from the row `start` to the row `end`.

    It `is_covered` if the designs between them follow each other without a long step.
    """

    start: int
    end: int
    is_covered: bool


def chords(shape: FrontShape) -> list[Chord]:
    """A front of two objectives, with its rows in order, in parts that meet at its marked rows."""
    steps = np.linalg.norm(np.diff(shape.shortfalls, axis=0), axis=1)
    path, corners = np.append(0.0, steps.cumsum()), set[int]()
    for start, end in ((0, shape.balanced), (shape.balanced, len(steps))):
        count = min(max((end - start) // _STEPS_PER_CHORD, 1), _MOST_CHORDS)
        even = np.linspace(path[start], path[end], count + 1)
        corners.update(np.abs(path - even[:, None]).argmin(axis=1).tolist())
    return [
        Chord(start, end, steps[start:end].max() < _LONGEST_STEP * (path[end] - path[start]))
        for start, end in itertools.pairwise(sorted(corners))
    ]


@dataclass(frozen=True)
class Rates:
    """`costs[i, j]` is how much objective j worsens for each unit that i gains, if no other moves.

    `errors` are relative. A cost that is too uncertain is NaN.
    """

    costs: Floats
    errors: Floats


def rates_at_balanced(shape: FrontShape) -> Rates:
    """The rates of a front of three or more objectives. Raises `CannotTellError` without any.

    Fits take the nearest designs, twice as many each time. A rate's error adds its standard errors
    to the bias that the next larger fit shows, and the fit with the least error counts.
    """
    n_obj = len(shape.extent)
    offsets = shape.shortfalls - shape.shortfalls[shape.balanced]
    distances = np.linalg.norm(offsets, axis=1)
    offsets = offsets[distances.argsort()[: (distances <= _LARGEST_RADIUS).sum()]]
    least = _DESIGNS_PER_TERM * n_obj * (n_obj + 1) // 2
    if len(offsets) < 2 * least:
        raise CannotTellError(
            f"It takes {2 * least} designs near the balanced one, and has {len(offsets)} so far."
        )
    counts = least * 2 ** np.arange(int(np.log2(len(offsets) / least)) + 1)
    fits = [fit for count in counts if (fit := _log_ratios(offsets[:count]))]
    if len(fits) < 2:
        raise CannotTellError(
            "Near the balanced design the objectives change only together, so none can be traded "
            "for another while the rest keep their values."
        )
    logs, deviations = map(np.array, zip(*fits, strict=True))
    # A fit's bias grows with the square of its radius, and so by this factor to the next fit.
    biases = np.abs(np.diff(logs, axis=0)) / (2 ** (2 / (n_obj - 1)) - 1)
    errors = _STANDARD_ERRORS * deviations[:-1] + biases
    errors = np.expm1(np.where(np.isnan(errors), np.inf, errors))
    chosen = np.take_along_axis(logs, errors.argmin(axis=0)[None], axis=0)[0]
    errors = errors.min(axis=0).clip(_LEAST_ERROR)
    known = (errors <= _LARGEST_ERROR) & ~np.eye(n_obj, dtype=bool)
    if not known.any():
        raise CannotTellError("The designs near the balanced one are too few, or too scattered.")
    costs = np.exp(chosen) * shape.extent / shape.extent[:, None]
    return Rates(np.where(known, costs, np.nan), errors)


def _log_ratios(offsets: Floats) -> tuple[Floats, Floats] | None:
    """log(n_i / n_j) for the front's normal n at the origin, and its jackknife standard error.

    No design dominates another, so the front is a height along (1, …, 1) over the plane across
    that direction. None if the designs do not spread over that plane.
    """
    n_obj = offsets.shape[1]
    up = np.full(n_obj, n_obj**-0.5)
    across = np.linalg.svd(up[None])[2][1:]
    places, heights = offsets @ across.T, offsets @ up
    radius = np.linalg.norm(places, axis=1).max()
    linear = np.column_stack((np.ones(len(places)), places / radius))
    rows, columns = np.triu_indices(n_obj)
    terms = linear[:, rows] * linear[:, columns]  # the first n_obj are `linear` itself
    if not np.linalg.cond(terms) <= _LARGEST_CONDITION * (n_obj - 2):
        return None
    inverse = np.linalg.pinv(terms)
    coefficients = inverse @ heights
    left_out = (heights - terms @ coefficients) / (1 - (terms * inverse.T).sum(axis=1))
    normal = up - coefficients[1:n_obj] @ across / radius
    changes = (inverse[1:n_obj] * left_out).T @ across / radius / normal
    logs = np.log(np.where(normal > 0, normal, np.nan))
    return logs[:, None] - logs, np.linalg.norm(changes[:, :, None] - changes[:, None], axis=0)
