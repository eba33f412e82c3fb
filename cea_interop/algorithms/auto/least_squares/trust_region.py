"""One local search: Gauss-Newton steps in a trust region, at one evaluation a step."""

import copy
from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.least_squares import design
from cea_interop.algorithms.auto.least_squares.coordinates import LocalCoordinates, whole_domain
from cea_interop.algorithms.auto.least_squares.data import FitData
from cea_interop.algorithms.auto.least_squares.local_model import LocalModel
from cea_interop.algorithms.auto.least_squares.subproblem import (
    GaussNewtonStep,
    GaussNewtonSubproblem,
)
from cea_interop.algorithms.auto.surrogate.hidden_constraints import separating_planes
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats

_FIRST_RADIUS = 0.5
_GOOD_RATIO, _POOR_RATIO = 0.5, 0.1  # of the real gain to the predicted one
_GROWTH, _FAST_GROWTH, _SHRINKAGE = 2.0, 5.0, 0.5
_ACCURATE = 0.1
_PATIENCE = 2
_BLOW_UP = 1e4
_MIN_RADIUS = 1e-10
_MAX_RADIUS = 1e6
_PRECISION = 1e-6
_GEOMETRY_SHARE = 0.3
_GEOMETRY_AFTER = 2
_SLOW_GAIN, _SLOW_WINDOW = 0.01, 3
_PENALTY_FACTOR = 2.0
_OTHER_RADII = 0.3, 3.0
_WARM = 1
_PROBE_GAIN = 2.0


@dataclass
class PendingStep(PlainData):
    """A step under way: its point, its length, the centre's merit and the predicted one."""

    x: Floats
    length: float
    before: float
    predicted: float


class GaussNewtonSearch(PlainData):
    """A trust-region search from `start`. The centre is its point with the least l1 merit.

    A step that fails has mostly left a curved valley. Its result teaches the models that curve, so
    the radius only shrinks if the next step fails too.
    """

    def __init__(
        self, task: Task, rng: np.random.Generator, start: Floats, scale: Floats, *, fixed: bool
    ) -> None:
        self.task, self.rng, self.centre, self.scale = task, rng, start.copy(), scale
        self.radius, self.fixed = _FIRST_RADIUS, fixed
        self.keys = task.archive.keys(start[None])  # of all its points
        self.hyper: tuple[Floats, float] = np.zeros(int((~task.domain.categorical).sum())), 0.0
        self.penalties = np.zeros(task.n_ineq + task.n_eq)
        self.steps: list[PendingStep] = []
        self.others: list[Floats] = []  # its pending points that are no steps
        self.missed: Floats | None = None  # the last step's point, if it gave no gain
        self.designed = self.ended = self.converged = False
        self.n_failures = self.n_geometry = self.n_judged = self.next_probe = 0
        self.probe, self.probe_interval = start[:0].copy(), 1
        self.length = _FIRST_RADIUS  # of the last step
        self.merits: list[float] = []  # of the centre, after each result
        self.expected_gain = 1.0  # of the last step, as a share of the sum of squares

    def coordinates(self) -> LocalCoordinates:
        return LocalCoordinates(whole_domain(self.task.domain), self.centre, self.scale)

    def owns(self, x: Floats) -> bool:
        """Whether it has started from `x` or proposed it."""
        return self.task.archive.keys(x[None])[0] in self.keys

    def _merit(self, data: FitData, row: int) -> float:
        if not (data.modelled[row] and data.allowed[row]):
            return np.inf
        excess = data.values[row : row + 1].excess(self.task.eq_tol)[0]
        return float(data.values.f[row] + self.penalties @ excess)

    def _learn(self, data: FitData, centre: int) -> int:
        """Take in the results that have come, and return the row of the new centre."""
        archive, steps = self.task.archive, {id(step.x): step for step in self.steps}
        points, self.steps, self.others = [*(s.x for s in self.steps), *self.others], [], []
        for x in points:
            step, row = steps.get(id(x)), data.row(x)
            if row is None:
                if not archive.is_new(x[None])[0]:
                    self.steps.append(step) if step else self.others.append(x)
                continue
            merit = self._merit(data, row)
            if step:
                self._judge(step, merit)
            if merit < self._merit(data, centre) and (self.designed or not len(self.penalties)):
                centre = row
            self.merits.append(self._merit(data, centre))
        self.centre = data.x[centre].copy()
        return centre

    def _judge(self, step: PendingStep, merit: float) -> None:
        """Change the radius by the ratio of the step's gain to the predicted one."""
        ratio = (step.before - merit) / max(step.before - step.predicted, 1e-300)
        self.length, self.n_geometry, self.n_judged = step.length, 0, self.n_judged + 1
        if merit < np.inf and np.array_equal(step.x, self.probe):
            self.next_probe, self.probe_interval = 0, 1
        self.missed = step.x if step.before <= merit < np.inf else None
        if ratio >= _POOR_RATIO:
            self.n_failures = 0
            if ratio >= _GOOD_RATIO:
                growth = _FAST_GROWTH if abs(ratio - 1) < _ACCURATE else _GROWTH
                self.radius = min(max(self.radius, growth * step.length), _MAX_RADIUS)
            return
        self.n_failures += 1
        if self.n_failures >= _PATIENCE or merit > _BLOW_UP * step.before:
            self.radius = _SHRINKAGE * min(
                self.radius, max(step.length, _SHRINKAGE**2 * self.radius)
            )
            self.missed = None

    def _is_slow(self) -> bool:
        window = _SLOW_WINDOW * (len(self.centre) + 1)
        merits = self.merits
        return (
            len(merits) > window + len(self.centre)
            and 0 <= merits[-window - 1] - merits[-1] < _SLOW_GAIN * merits[-1]
        )

    def propose(self, data: FitData, room: int | None) -> Floats:
        """Claim up to `room` points, or else those that are due. There are none if it has ended."""
        points = self._next_points(data, room)
        self.keys += self.task.archive.keys(points)
        return points

    def _next_points(self, data: FitData, room: int | None) -> Floats:
        archive, centre = self.task.archive, data.row(self.centre)
        if centre is None and archive.is_new(self.centre[None])[0]:
            return archive.claim(self.centre[None].copy())
        if centre is not None and not data.modelled[centre]:
            self.ended = True
            return data.x[:0]
        if centre is not None and self.designed:
            centre = self._learn(data, centre)
        coordinates = self.coordinates()
        if not self.designed:
            points, complete = design.first_points(coordinates, data, archive, self.rng, room)
            if not complete or centre is None:
                return self._noted(points)
            self.designed = True
        assert centre is not None
        try:
            model = LocalModel(data, centre, coordinates, self.hyper)
            self.hyper = model.process.hyper
            return self._step(data, centre, model, room or 1)
        except np.linalg.LinAlgError:  # values at the ends of the floating-point range
            self.ended = True
            return data.x[:0]

    def _noted(self, points: Floats) -> Floats:
        self.others += [x.copy() for x in points]
        return points

    def _subproblem(self, data: FitData, model: LocalModel) -> GaussNewtonSubproblem:
        coordinates = model.coordinates
        z, same = coordinates.offsets(data.x), coordinates.same_categories(data.x)
        planes = [
            separating_planes(z[good & same], z[bad & same], self.radius)
            for good, bad in data.pass_fail_sets
        ]
        rows, sides = map(np.concatenate, zip(*planes, strict=True))
        return GaussNewtonSubproblem(model, self.task.n_ineq, self.task.eq_tol, (rows, sides))

    def _step(self, data: FitData, centre: int, model: LocalModel, room: int) -> Floats:
        archive, coordinates = self.task.archive, model.coordinates
        subproblem, unit = self._subproblem(data, model), model.f or 1.0
        step = subproblem.solve(self.radius, fixed=self.fixed)
        if len(subproblem.planes[1]) and self.n_judged >= self.next_probe:
            step = self._across_planes(subproblem, step)
        wanted = _PENALTY_FACTOR * unit * step.multipliers
        self.penalties = np.maximum(wanted, (self.penalties + wanted) / 2)  # Powell, 1978
        penalties = self.penalties / unit
        if self.missed is not None and _WARM:
            other = subproblem.solve(
                self.radius, coordinates.offsets(self.missed), fixed=self.fixed
            )
            step = min(step, other, key=lambda found: found.merit(penalties))
        x = coordinates.points(step.z)
        step, before = subproblem.at(coordinates.offsets(x)), self._merit(data, centre)
        self.expected_gain = gain = before / unit - step.merit(penalties)
        restores = not data.values.feasible[centre] and gain > 0
        worthwhile = (gain > _PRECISION or restores) and archive.is_new(x[None])[0]
        length = float(np.linalg.norm(step.z * ~coordinates.discrete))
        if (not model.f and not restores) or self.radius < _MIN_RADIUS or self._is_slow():
            self.ended, self.converged = True, gain < _SLOW_GAIN
            return data.x[:0]
        points = data.x[:0]
        if not worthwhile or (self.n_failures >= _GEOMETRY_AFTER and not self.n_geometry):
            spacing = _GEOMETRY_SHARE * min(self.radius, self.length)
            if self.n_geometry <= len(step.z):
                points = self._noted(design.geometry_point(model, archive, spacing))
            self.n_geometry += 1
            if not worthwhile and not len(points) and not (self.steps or self.others):
                self.ended = self.converged = True
                return points
        if worthwhile and len(points) < room and not self._is_under_way(step, coordinates):
            predicted = unit * float(step.predicted + penalties @ step.excess)
            self.steps.append(PendingStep(x, length or self.radius, before, predicted))
            points = np.concatenate((points, archive.claim(x[None].copy())))
        if len(points) < room:
            extra = self._for_idle_workers(subproblem, step, room - len(points))
            points = np.concatenate((points, self._noted(extra)))
        return points

    def _across_planes(
        self, subproblem: GaussNewtonSubproblem, step: GaussNewtonStep
    ) -> GaussNewtonStep:
        """The step that ignores the failures, if they cost most of the gain: they may be random."""
        free = copy.copy(subproblem)
        free.planes = subproblem.planes[0][:0], subproblem.planes[1][:0]
        other = free.solve(self.radius, fixed=self.fixed)
        if 1 - other.expected <= _PROBE_GAIN * (1 - step.expected):
            return step
        self.next_probe = self.n_judged + self.probe_interval
        self.probe_interval *= 2
        self.probe = subproblem.coordinates.points(other.z)
        return other

    def _is_under_way(self, step: GaussNewtonStep, coordinates: LocalCoordinates) -> bool:
        """Whether a pending step is much the same as this one."""
        gaps = [np.linalg.norm(coordinates.offsets(other.x) - step.z) for other in self.steps]
        return bool(min(gaps, default=np.inf) < _GEOMETRY_SHARE * np.linalg.norm(step.z))

    def _for_idle_workers(
        self, subproblem: GaussNewtonSubproblem, step: GaussNewtonStep, count: int
    ) -> Floats:
        """Claim points about the step, which give the slopes there, and steps of other lengths."""
        coordinates, length = subproblem.coordinates, float(np.linalg.norm(step.z))
        n_steps = min(count // 2, len(_OTHER_RADII)) * bool(length)
        others = [subproblem.solve(share * length).z for share in _OTHER_RADII[:n_steps]]
        others = [z for z in others if np.linalg.norm(z - step.z) > _POOR_RATIO * length]
        spacing = _GEOMETRY_SHARE * (length or min(self.radius, self.length))
        around = design.points_around(subproblem.model, step.z, spacing, count, self.rng)
        return self.task.archive.claim(coordinates.points(np.vstack((*others, around))), count)
