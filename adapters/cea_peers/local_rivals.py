"""Local methods as rivals for `cea-interop bench`: in the unit box, and with random restarts."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cea_interop import Problem

Floats = NDArray[np.float64]

_FAILED = 1e20
_FEASIBILITY_MARGIN = 1e-8  # these methods end on their constraints, on either side
FIRST_RADIUS, LAST_RADIUS = 0.2, 1e-7


class UnitProblem:
    """A problem in its free variables, each scaled to a width of 1. Evaluations are cached.

    A variable with an open side keeps its unit, or takes that of its start if that is larger.
    With `bands`, each equality becomes the two inequalities of |h| <= `eq_tol`.
    """

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        bands: bool = False,
        margin: float = _FEASIBILITY_MARGIN,
    ) -> None:
        self.problem, self._rng, self._bands, self._margin = problem, rng, bands, margin
        lower, upper = problem.space.lower, problem.space.upper
        self._x0 = np.clip(0.0, lower, upper) if problem.x0 is None else problem.x0[0]
        self._free, closed = lower < upper, np.isfinite(upper - lower)
        self._origin = np.where(closed, lower, self._x0)[self._free]
        self._unit = np.where(closed, upper - lower, np.maximum(np.abs(self._x0), 1))[self._free]
        self.lower, self.upper = self._scaled(lower), self._scaled(upper)
        self.start = self.random_point() if problem.x0 is None else self._scaled(self._x0)
        self.seen: dict[bytes, tuple[float, Floats, Floats]] = {}

    def _scaled(self, x: Floats) -> Floats:
        scaled: Floats = (x[self._free] - self._origin) / self._unit
        return scaled

    def random_point(self) -> Floats:
        return self._rng.uniform(np.maximum(self.lower, -3), np.minimum(self.upper, 3))

    def __call__(self, u: Any) -> tuple[float, Floats, Floats]:
        x = self._x0.copy()
        x[self._free] = self._origin + self._unit * np.clip(u, self.lower, self.upper)
        if (key := x.tobytes()) not in self.seen:
            (f,), (g,), (h,) = self.problem.evaluate(x)
            if self._bands:
                g, h = np.concatenate((g, h - self.problem.eq_tol, -h - self.problem.eq_tol)), h[:0]
            usable = np.isfinite([f, *g, *h]).all()
            self.seen[key] = (
                (f, g + self._margin, h) if usable else (_FAILED, np.ones_like(g), np.ones_like(h))
            )
        return self.seen[key]


def restarted(
    method: Callable[[UnitProblem, Floats], object],
    problem: Problem,
    budget: int,
    seed: int,
    **form: Any,
) -> None:
    """Run `method` from the problem's start, then from random points until the budget ends."""
    unit = UnitProblem(problem, np.random.default_rng(seed), **form)
    start = unit.start
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for _ in range(budget):
            with contextlib.suppress(np.linalg.LinAlgError, ArithmeticError):
                method(unit, start)
            start = unit.random_point()


def _by_scipy(name: str, unit: UnitProblem, start: Floats, scale: float, **options: Any) -> None:
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    constraints = [
        NonlinearConstraint(lambda u, at=at: unit(u)[at], lower, 0.0)  # type: ignore[misc, arg-type]
        for at, lower in ((1, -np.inf), (2, 0.0))
        if np.size(unit(start)[at])
    ]
    solve: Any = minimize
    box = Bounds(unit.lower, unit.upper)
    solve(
        lambda u: unit(u)[0] / scale,
        start,
        method=name,
        bounds=box,
        constraints=constraints,
        options=options,
    )


def slsqp(
    problem: Problem,
    budget: int,
    seed: int,
    *,
    bands: bool = False,
    margin: float = _FEASIBILITY_MARGIN,
) -> None:
    def method(unit: UnitProblem, start: Floats) -> None:
        scale = max(abs(unit(start)[0]), 1.0)
        _by_scipy("SLSQP", unit, start, scale, ftol=1e-9, maxiter=500)

    restarted(method, problem, budget, seed, bands=bands, margin=margin)


def cobyqa(problem: Problem, budget: int, seed: int) -> None:
    def method(unit: UnitProblem, start: Floats) -> None:
        radii = {"initial_tr_radius": FIRST_RADIUS, "final_tr_radius": LAST_RADIUS}
        _by_scipy("COBYQA", unit, start, 1.0, **radii)

    restarted(method, problem, budget, seed)
