"""Minimising the model of the objective under the models of the constraints, by SQP."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.quadratic import solve_qp

_MOST_STEPS, _MOST_FURTHER_STEPS = 8, 2  # from the centre, and from an earlier solution
_MOST_PROJECTIONS = 4
_MET = 1e-10  # a constraint is met if it is missed by less, in radii
_GIVE = 1e-9  # in the same units: more than the margins for the solver's round-off
_OUTWARDS = np.array([[-1.0], [1.0]])
_SETTLED = 1e-2  # a step that is this share of the way so far is the last
_LEAST_CURVATURE = 1e-5
_SHORTER = (0.4, 0.15, 0.04, 0.005)


@dataclass
class Region:
    """The offsets z within `low` and `high` for which `rows` @ z is at most `tops`."""

    low: Floats
    high: Floats
    rows: Floats
    tops: Floats


@dataclass
class Solution:
    """`multipliers` are in the units of `Subproblem.norms`, and positive at upper limits."""

    z: Floats
    values: Floats
    multipliers: Floats
    feasible: bool


class Functions(Protocol):
    """What a subproblem needs of `Models`."""

    centre: Floats
    rates: Floats
    reach: Floats

    def values(self, z: Floats) -> Floats: ...

    def derivatives(self, z: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]: ...


class Subproblem:
    """Works in units of `radius`, and of each output's change over that distance, its `norms`.

    It keeps inside the constraints by what the distances `hairs` (d,) amount to, if there is room.
    """

    def __init__(self, models: Functions, radius: float, hairs: Floats) -> None:
        self.models, self.radius = models, radius
        d = len(models.rates)
        slopes = self.slopes = models.derivatives(np.zeros(d))[0]
        corner = np.minimum(radius / np.sqrt(d), 0.5 / np.maximum(models.rates, 1e-9))
        bend = np.abs(models.values(np.array([corner, -corner])).mean(axis=0) - models.centre)
        norms = radius * np.sqrt((slopes * slopes).sum(axis=1)) + bend
        least = 1e-14 * np.abs(models.centre) + 1e-9 * radius * models.reach
        self.constant = norms <= least
        self.norms = np.where(self.constant, np.maximum(np.abs(models.centre), 1e-30), norms)
        self.hair = np.abs(slopes[1:]) @ hairs

    def solve(
        self,
        region: Region,
        limits: Floats,
        start: Solution | None = None,
        tilt: Floats | None = None,
    ) -> Solution:
        """`limits` (2, m - 1) bound the constraints. `tilt` is added to the objective's gradient.

        If they cannot be met, the solution is where the sum of squared misses is least.
        """
        hair = np.minimum(self.hair, (limits[1] - limits[0]) / 2)
        self.region, self.limits = region, (limits - _OUTWARDS * hair) / self.norms[1:]
        d = len(region.low)
        self.tilt = np.zeros(d) if tilt is None else tilt * self.radius / self.norms[0]
        self.box = np.array([region.low, region.high]) / self.radius
        u = np.clip(start.z / self.radius if start else np.zeros(d), *self.box)
        values = self._values(u)
        multipliers = start.multipliers if start else np.zeros(len(values) - 1)
        duals, penalty, widened = None, 0.0, False
        for _ in range(_MOST_FURTHER_STEPS if start else _MOST_STEPS):
            slopes, hessian = self._derivatives(u, multipliers)
            hessian = self._convex(hessian, slopes[1:][multipliers != 0], duals)
            found = self._step(u, values, slopes, hessian, duals)
            if found is None and not widened:  # an equality may be written as two inequalities
                narrow, self.limits = self.limits, limits / self.norms[1:] + _OUTWARDS * _GIVE
                widened = (found := self._step(u, values, slopes, hessian, None)) is not None
                self.limits = self.limits if widened else narrow
            if found is None:
                moved = self._restore(u, values, slopes)
                if moved is None:
                    break
                u, values = moved
                continue
            step, duals = found
            multipliers = duals[d : d + len(multipliers)]
            penalty = max(1.5 * np.abs(multipliers).max(initial=0.0), 0.5 * penalty, 1e-3)
            moved = self._search(u, values, slopes, hessian, found, penalty)
            if moved is None:
                break
            u, values = moved
            if np.abs(step).max() <= _SETTLED * np.abs(u).max():
                break
        u, values = self._project(u, values)
        feasible = self._misses(values).max(initial=0.0) <= 1e-6
        values[0] -= self.tilt @ u
        return Solution(u * self.radius, values * self.norms, multipliers, bool(feasible))

    def _values(self, u: Floats) -> Floats:
        values: Floats = self.models.values(u * self.radius) / self.norms
        values[0] += self.tilt @ u
        return values

    def _derivatives(self, u: Floats, multipliers: Floats | None = None) -> tuple[Floats, Floats]:
        """The slopes of the outputs, and the Hessian of the Lagrangian."""
        weights = None if multipliers is None else np.append(1.0, multipliers) / self.norms
        slopes, hessian = self.models.derivatives(u * self.radius, weights)
        slopes *= self.radius / self.norms[:, None]
        slopes[0] += self.tilt
        return slopes, hessian * self.radius**2

    def _misses(self, values: Floats) -> Floats:
        misses = np.maximum(np.maximum(self.limits[0] - values[1:], values[1:] - self.limits[1]), 0)
        return np.where(self.constant[1:], 0.0, misses)

    def _convex(self, hessian: Floats, active: Floats, duals: Floats | None) -> Floats:
        """Curvature is raised across the `active` constraints first, where it changes no step."""
        d, size = len(hessian), np.abs(hessian).max()
        held = self.box[0] == self.box[1]
        if duals is not None:
            held = held | (duals[:d] != 0)
            hessian += 3 * size * active.T @ active
        if held.any():
            hessian[held], hessian[:, held] = 0.0, 0.0
            hessian[held, held] = size
        curvatures, axes = np.linalg.eigh(hessian)
        floor = max(_LEAST_CURVATURE, 1e-9 * size)
        convex: Floats = (
            axes * np.maximum(np.maximum(curvatures, -0.1 * curvatures), floor)
        ) @ axes.T
        return convex

    def _step(
        self,
        u: Floats,
        values: Floats,
        slopes: Floats,
        hessian: Floats,
        warm: Floats | None,
        soft: bool = False,
    ) -> tuple[Floats, Floats] | None:
        region = self.region
        room = np.where(self.constant[1:], [[-np.inf], [np.inf]], self.limits - values[1:])
        low = np.concatenate((self.box[0] - u, room[0], np.full(len(region.tops), -np.inf)))
        high = np.concatenate(
            (self.box[1] - u, room[1], region.tops / self.radius - region.rows @ u)
        )
        rows = np.concatenate((slopes[1:], region.rows))
        return solve_qp(hessian, slopes[0], rows, low, high, warm, soft * (len(values) - 1))

    def _search(
        self,
        u: Floats,
        values: Floats,
        slopes: Floats,
        hessian: Floats,
        found: tuple[Floats, Floats],
        penalty: float,
    ) -> tuple[Floats, Floats] | None:
        """The full step, its second-order correction or a part of it: the first that helps."""

        def helps(new: Floats) -> bool:
            return bool(new[0] - values[0] < penalty * (missed - self._misses(new).sum()))

        (step, duals), missed = found, self._misses(values).sum()
        if helps(new := self._values(u + step)):
            return u + step, new
        if np.abs(step).max() < 1e-9:
            return None
        bend = np.zeros(len(u))
        if self._misses(new).any():
            corrected = self._step(u, new - slopes @ step, slopes, hessian, duals)
            if corrected is not None:
                bend = corrected[0] - step
                if helps(new := self._values(u + corrected[0])):
                    return u + corrected[0], new
        for share in _SHORTER:
            shorter = u + share * step + share**2 * bend
            if helps(new := self._values(shorter)):
                return shorter, new
        return None

    def _restore(self, u: Floats, values: Floats, slopes: Floats) -> tuple[Floats, Floats] | None:
        """A Gauss-Newton step on the misses, if it reduces them by much."""
        missed, slopes = np.square(self._misses(values)).sum(), slopes.copy()
        slopes[0] = 0.0
        found = self._step(u, values, slopes, np.eye(len(u)), None, soft=True)
        if found is None or not missed:
            return None
        for share in (1.0, *_SHORTER):
            new = self._values(u + share * found[0])
            if np.square(self._misses(new)).sum() < missed * (
                1 - 1e-4 * share / (1 + missed) ** 0.5
            ):
                return u + share * found[0], new
        return None

    def _project(self, u: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Newton steps onto the constraints, for a search that was cut short near them."""
        for _ in range(_MOST_PROJECTIONS):
            missed = self._misses(values).max(initial=0.0)
            if not _MET < missed < 0.5:
                break
            slopes = self._derivatives(u)[0]
            slopes[0] = 0.0
            found = self._step(u, values, slopes, np.eye(len(u)), None)
            if found is None or self._misses(new := self._values(u + found[0])).max() >= missed:
                break
            u, values = u + found[0], new
        return u, values
