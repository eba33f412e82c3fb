"""Keeping the frame fit for the run: its box, its exact bounds and its tolerance of equalities."""

import math

import numpy as np

from cea_interop.core.run_state import Best
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.running.drivers.driver import StrategyDriver
from cea_interop.space.grid import INSET
from cea_interop.space.region import EmptyRegionError
from cea_interop.space.variables import LARGEST_BOUND

FIRST_HALVINGS = 20  # 1e-4 becomes 1e-10
_AT_FACE, _NEAR_FACE = 0.01, 0.25  # of the box: for the best point, and for a population
_GROWTH = 9.0  # widths, added to a side
_SEARCHES_FOR_REGION = 13
_STEEPEST = 1e4  # slope of a constraint, up to which its miss is put down to the inset
_OVER_THE_EDGE = 1.1  # of the tolerance: a point so near can lead although others meet it
_WEIGHT = 100.0  # times the ratio of spreads, which is a multiplier's size if nothing is degenerate

# Evaluations without a gain, per variable plus one, after which the search counts as
_CONVERGED = 3  # having come to rest against a bound,
_AT_ITS_PRECISION = 10  # unable to meet the equalities more closely,
_FINISHED_WITH_BOX = 30  # and having no more to find in its box.


def review(driver: StrategyDriver) -> None:
    """Between two turns. The longer the run, the more seldom, unless the box may be in the way."""
    state, domain, box = driver.state, driver.task.domain, driver.state.box
    since = state.n_evals - box.reviewed_at
    if state.best is None or (since <= state.n_evals // driver.reviews and not driver.narrowed):
        return
    driver.changed = True
    x = domain.from_rows(state.best.point.x)[0]
    quiet = (state.n_evals - max(state.last_gain, box.changed_at)) / (domain.dimension + 1)
    recent = driver.recent(max(since, 1))
    if driver.narrowed:
        _widen_box(driver, x, recent[0], quiet)
    if box.halvings:
        _review_tolerance(driver, state.best, quiet)
    _allow_exact_bounds(driver, x, recent, quiet)
    box.reviewed_at = state.n_evals


def _widen_box(driver: StrategyDriver, x: Floats, recent: Floats, quiet: float) -> None:
    """Where the best point is at a face of our own making, or everywhere if nothing moves."""
    domain, box = driver.task.domain, driver.state.box
    outwards = np.array([[-1.0], [1.0]])
    gaps = outwards * (domain.ends - np.vstack((x, recent))[:, None]) / domain.width
    faces = (gaps[0] <= _AT_FACE) | driver.crowd(gaps[1:] <= _NEAR_FACE)
    waited = quiet * (domain.dimension + 1) >= max(box.changed_at, driver.batch_size * _CONVERGED)
    grown = (faces | (quiet >= _FINISHED_WITH_BOX and waited)) & (domain.ends != domain.extremes)
    if grown.any():
        _grow(driver, x, _GROWTH * grown)


def _grow(driver: StrategyDriver, x: Floats, widths: Floats) -> None:
    """Beyond x too. On a log scale, as many widths would be too many decades."""
    state, domain = driver.state, driver.task.domain
    reach = domain.width * np.where(domain.log, np.minimum(widths, 0.5), widths)
    ends = np.array(
        [np.minimum(domain.ends[0], x) - reach[0], np.maximum(domain.ends[1], x) + reach[1]]
    )
    ends = np.where(domain.counts_steps, np.rint(ends), ends).clip(*domain.extremes)
    new = state.box.ends.copy()
    new[:, domain.columns] = domain.rows_at(ends)[:, domain.columns]
    driver.change_box(ends=new, changed_at=state.n_evals)


def find_region(driver: StrategyDriver, starts: Floats) -> None:
    """Widen the box until it has a point that meets `requires`, or raise ValueError."""
    domain = driver.task.domain
    driver.change_box(starts=starts[:1])
    for left in reversed(range(_SEARCHES_FOR_REGION)):
        try:
            if domain.region is None or len(domain.region.anchors):
                return
        except EmptyRegionError:
            if not (left and driver.narrowed):
                raise
            _grow(driver, domain.first, np.full((2, domain.dimension), _GROWTH))


def _review_tolerance(driver: StrategyDriver, best: Best, quiet: float) -> None:
    state, box = driver.state, driver.state.box
    if box.eq_weights is None:
        _weigh_equalities(driver, best)
    missed = float((np.abs(best.point.h[0]) * state.tight).max())
    if missed > _OVER_THE_EDGE * state.working_eq_tol and quiet >= _AT_ITS_PRECISION:
        halvings = max(math.floor(math.log2(state.eq_tol / missed)) - 2, 0)
        driver.change_box(halvings=halvings, changed_at=state.n_evals)
        state.best = state.ranked(best.point)


def _weigh_equalities(driver: StrategyDriver, best: Best) -> None:
    state = driver.state
    values = driver.recent(state.n_archived)[1]
    values = values[~values.failed]
    if len(values) > driver.task.domain.dimension + 1:
        spread = np.ptp(values.h, axis=0)
        with np.errstate(over="ignore"):
            weights = _WEIGHT * float(np.ptp(values.f)) / np.where(spread > 0, spread, np.inf)
        state.box.eq_weights = weights.clip(max=LARGEST_BOUND)
        state.best = state.ranked(best.point)


def _allow_exact_bounds(
    driver: StrategyDriver, x: Floats, recent: tuple[Floats, Evaluations], quiet: float
) -> None:
    """Those that a result has shown to be safe, and those that the search presses against."""
    state, domain, (points, values) = driver.state, driver.task.domain, recent
    limits = np.array([domain.first, domain.last])
    held = limits != domain.ends

    def on_limits(rows: Floats) -> Bools:
        on: Bools = (np.abs(rows[:, None] - limits) <= INSET * domain.width) & held
        return on

    allowed = np.array([(points == side).any(axis=0) for side in domain.ends]) & held
    if allowed.any():
        allowed &= (points[~values.failed, None] == domain.ends).any(axis=0)
    leader, pressed = None, on_limits(x[None])[0]
    if quiet >= _CONVERGED and pressed.any():
        pressed &= ~driver.crowd(~on_limits(points))
        if pressed.any():
            leader, allowed = x, allowed | pressed
    # A point that would be the best but for the inset itself, as with a flow that must be 0.
    assert state.best is not None
    better = values.f < (state.best.rank[1] if state.best.rank[0] == 0 else np.inf)
    slight = values.violation <= _STEEPEST * INSET * domain.width.max(initial=0.0)
    rows = np.flatnonzero(better & slight & ~values.feasible)
    on = on_limits(points[rows])
    caused = _STEEPEST * INSET * (on.any(axis=1) * domain.width).max(axis=1, initial=0.0)
    if (near := np.flatnonzero(values.violation[rows] <= caused)).size:
        best = near[values.violation[rows[near]].argmin()]
        leader, allowed = points[rows[best]], allowed | on[best]
    if allowed.any():
        exact = state.box.exact.copy()
        exact[:, domain.columns] |= allowed
        driver.change_box(exact=exact)
        if leader is not None:
            low, high = np.abs(leader - domain.ends) <= 2 * INSET * domain.width
            driver.try_next(domain.snap(np.select((low, high), domain.ends, leader)[None]))
