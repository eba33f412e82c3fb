"""When the search box is widened, and when a real bound is evaluated exactly."""

from collections.abc import Callable

import numpy as np

from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.incumbent import Incumbent
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.domain import Domain
from cea_interop.space.grid import INSET

GROWTH = 9.0  # widths, added to a side: the box grows tenfold
_LOG_GROWTH = 0.5  # on a log scale, as many widths would be too many decades
_AT_FACE, _NEAR_FACE = 0.01, 0.25  # of the box: for the best point, and for a population
_STEEPEST = 1e4  # slope of a constraint, up to which its miss is put down to the inset
# Stagnation is counted in evaluations without a gain, per variable plus one. After so many,
_CONVERGED = 3  # the search has come to rest against a bound,
_FINISHED_WITH_BOX = 30  # or has no more to find in its box.

# From flags (points, …) of the recent points: where most of a population has them.
Majority = Callable[[Bools], Bools]


def sides_to_widen(
    domain: Domain, best: Floats, recent: Floats, majority: Majority, *, finished: bool
) -> Bools:
    """The sides (2, dimension) of the box that are no true bounds, and that are in the way.

    That is where one of the `best` points or a population is at a face, or all if `finished`.
    """
    outwards = np.array([[-1.0], [1.0]])
    gaps = outwards * (domain.ends - np.vstack((best, recent))[:, None]) / domain.width
    faces = (gaps[: len(best)] <= _AT_FACE).any(axis=0) | majority(gaps[len(best) :] <= _NEAR_FACE)
    return np.asarray((faces | finished) & (domain.ends != domain.extremes))


def is_finished_with_box(stagnation: float, dimension: int, spent: int, batch_size: int) -> bool:
    """Whether the search has long had no gain, also beside what it `spent` in earlier boxes."""
    waited = stagnation * (dimension + 1) >= max(spent, batch_size * _CONVERGED)
    return stagnation >= _FINISHED_WITH_BOX and waited


def widened(domain: Domain, ends: Floats, x: Floats, widths: Floats) -> Floats:
    """A box's `ends` in the user's units, `widths` (2, dimension) beyond the box and beyond x."""
    reach = domain.width * np.where(domain.log, np.minimum(widths, _LOG_GROWTH), widths)
    wider = np.array(
        [np.minimum(domain.ends[0], x) - reach[0], np.maximum(domain.ends[1], x) + reach[1]]
    )
    wider = np.where(domain.counts_steps, np.rint(wider), wider).clip(*domain.extremes)
    new = ends.copy()
    new[:, domain.columns] = domain.rows_at(wider)[:, domain.columns]
    return new


def bounds_to_allow(
    domain: Domain,
    x: Floats,
    incumbent: Incumbent,
    recent: tuple[Floats, Evaluations],
    majority: Majority,
    stagnation: float,
) -> tuple[Bools, Floats | None]:
    """The bounds (2, dimension) to evaluate exactly from now on, and a point to try on them.

    They are those that a result has shown to be safe, and those that the best x presses against.
    """
    points, values = recent
    limits = np.array([domain.first, domain.last])
    held = limits != domain.ends

    def on_limits(rows: Floats) -> Bools:
        on: Bools = (np.abs(rows[:, None] - limits) <= INSET * domain.width) & held
        return on

    allowed = np.array([(points == side).any(axis=0) for side in domain.ends]) & held
    if allowed.any():
        allowed &= (points[~values.failed, None] == domain.ends).any(axis=0)
    trial, pressed = None, on_limits(x[None])[0]
    if stagnation >= _CONVERGED and pressed.any():
        pressed &= ~majority(~on_limits(points))
        if pressed.any():
            trial, allowed = x, allowed | pressed
    # A point that would be the best but for the inset itself, as with a flow that must be 0.
    slight = values.violation <= _STEEPEST * INSET * domain.width.max(initial=0.0)
    rows = np.flatnonzero(incumbent.would_improve(values) & slight & ~values.feasible)
    on = on_limits(points[rows])
    caused = _STEEPEST * INSET * (on.any(axis=1) * domain.width).max(axis=1, initial=0.0)
    if (near := np.flatnonzero(values.violation[rows] <= caused)).size:
        nearest = near[values.violation[rows[near]].argmin()]
        trial, allowed = points[rows[nearest]], allowed | on[nearest]
    if trial is not None:
        low, high = np.abs(trial - domain.ends) <= 2 * INSET * domain.width
        trial = np.select((low, high), domain.ends, trial)
    return allowed, trial
