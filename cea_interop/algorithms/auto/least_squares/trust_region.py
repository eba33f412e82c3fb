"""One local search: Gauss-Newton steps in a trust region, at one evaluation a step."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.least_squares import design
from cea_interop.algorithms.auto.least_squares.coordinates import (
    FitCoordinates,
    n_offsets,
    whole_domain,
)
from cea_interop.algorithms.auto.least_squares.data import FitData
from cea_interop.algorithms.auto.least_squares.local_model import LocalModel
from cea_interop.algorithms.auto.least_squares.radius import PATIENCE, FitRadius
from cea_interop.algorithms.auto.least_squares.subproblem import (
    PENALTY_FACTOR,
    GaussNewtonStep,
    GaussNewtonSubproblem,
)
from cea_interop.algorithms.auto.surrogate.hidden_constraints import separating_planes
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats
from cea_interop.numerics.taylor_process import StoredParameters, TaylorParameters

_GEOMETRY_AFTER = 3  # failures in a row: the steps themselves mend most faults of the models
_NEAR = 0.3  # of a step's length: the distance of points that are to give the slopes at its end
# A search that gains less than this share in so many times n + 1 results has met an asymptote.
_SLOW_GAIN, _SLOW_WINDOW = 0.01, 3
_PROBE_GAIN = 2.0  # a step across failures is worth its risk if it gains so many times as much
_OTHER_RADII = 0.3, 3.0  # of the step's length, for idle workers


@dataclass
class PendingStep(PlainData):
    """A step under way: its point and length, the centre's merit, and the predicted one.

    One that `is_probe` goes where earlier failures suggest that it will fail.
    """

    x: Floats
    length: float
    before: float
    predicted: float
    is_probe: bool


class GaussNewtonSearch(PlainData):
    """A trust-region search from `start`. Its centre is its point with the least l1 merit.

    If it is `fixed`, its steps leave the discrete variables as they are.

    Attributes:
        expected_gain: That of the last step, as a share of the sum of squares.
    """

    def __init__(
        self, task: Task, rng: np.random.Generator, start: Floats, scale: Floats, *, fixed: bool
    ) -> None:
        self.task, self.rng, self.centre, self.scale = task, rng, start.copy(), scale
        self.radius, self.fixed = FitRadius(), fixed
        self.design_seed = int(rng.integers(2**62))
        self.hyper: StoredParameters = TaylorParameters(np.zeros(n_offsets(task.domain)))
        self.penalties = np.zeros(task.n_ineq + task.n_eq)
        self.keys = task.archive.keys(start[None])  # of all its points
        self.steps: list[PendingStep] = []
        self.pending: list[Floats] = []  # those steps, and all its other points without a result
        self.missed: Floats | None = None  # the failed step that the next one may correct
        self.merits: list[float] = []  # of the centre, after each result
        self.designed = self.ended = False
        self.n_geometry = 0  # points for the models' sake, since the last step
        self.probe_wait, self.probe_interval = 0, 1  # in steps; it doubles while probes fail
        self.expected_gain = 1.0

    def owns(self, x: Floats) -> bool:
        """Whether it has started from `x` or proposed it."""
        return self.task.archive.keys(x[None])[0] in self.keys

    def propose(self, data: FitData, room: int | None, precision: float) -> Floats:
        """Claim up to `room` points, or else those that are due. There are none if it has ended.

        It ends when no step is expected to gain `precision`, as a share of the sum of squares.
        """
        try:
            points = self._next_points(data, room, precision)
        except np.linalg.LinAlgError:  # values at the ends of the floating-point range
            points, self.ended = data.x[:0], True
        self.keys += self.task.archive.keys(points)
        self.pending += [x.copy() for x in points]
        return points

    def _next_points(self, data: FitData, room: int | None, precision: float) -> Floats:
        archive, centre = self.task.archive, data.row(self.centre)
        if centre is None and archive.is_new(self.centre[None])[0]:
            return archive.claim(self.centre[None].copy())
        if centre is not None and not data.modelled[centre]:
            self.ended = True
            return data.x[:0]
        if centre is not None and self.designed:
            centre = self._learn(data, centre)
        coordinates = FitCoordinates(whole_domain(self.task.domain), self.centre, self.scale)
        if centre is None or not self.designed:
            points, complete = design.first_points(
                coordinates, data, archive, self.design_seed, self.rng, room
            )
            if centre is None or not complete:
                return points
            self.designed = True
        model = LocalModel(data, centre, coordinates, self.hyper)
        self.hyper = model.process.hyper
        return self._step(data, centre, model, room or 1, precision)

    def _merit(self, data: FitData, row: int) -> float:
        if not (data.modelled[row] and data.allowed[row]):
            return np.inf
        excess = data.values[row : row + 1].excess(self.task.eq_tol)[0]
        return float(data.values.f[row] + self.penalties @ excess)

    def _learn(self, data: FitData, centre: int) -> int:
        """Take in the results that have come, and return the row of the new centre."""
        steps, self.steps = self.steps, []
        for step in steps:
            if (row := data.row(step.x)) is not None:
                self._judge(step, data, row)
            elif not self.task.archive.is_new(step.x[None])[0]:
                self.steps.append(step)
        points, self.pending = self.pending, []
        for x in points:
            if (row := data.row(x)) is not None:
                centre = min(centre, row, key=lambda at: self._merit(data, at))
                self.merits.append(self._merit(data, centre))
            elif not self.task.archive.is_new(x[None])[0]:
                self.pending.append(x)
        self.centre = data.x[centre].copy()
        return centre

    def _judge(self, step: PendingStep, data: FitData, row: int) -> None:
        self.missed, self.n_geometry, self.probe_wait = None, 0, self.probe_wait - 1
        if not data.allowed[row]:
            self.radius.note_failed_run()
            return
        if self.radius.update(step.length, step.before, step.predicted, self._merit(data, row)):
            self.missed = step.x
        if step.is_probe:
            self.probe_wait, self.probe_interval = 0, 1

    def _is_slow(self) -> bool:
        n, merits = len(self.centre), self.merits
        window = _SLOW_WINDOW * (n + 1)
        if len(merits) <= window + n:
            return False
        return 0 <= merits[-window - 1] - merits[-1] < _SLOW_GAIN * merits[-1]

    def _step(
        self, data: FitData, centre: int, model: LocalModel, room: int, precision: float
    ) -> Floats:
        """Claim the step, a geometry point if the models need one, and points for idle workers."""
        archive, radius, unit = self.task.archive, self.radius, model.norm**2
        subproblem = GaussNewtonSubproblem(model, self.task.n_ineq, self.task.eq_tol, self.fixed)
        step, is_probe = self._best_step(data, subproblem)
        x = model.coordinates.points(step.z)
        step, before = subproblem.at(model.coordinates.offsets(x)), self._merit(data, centre)
        self.expected_gain = gain = before / unit - step.merit(self.penalties / unit)
        least = max(precision, model.noise * (radius.n_failures >= PATIENCE))
        is_feasible = data.values.feasible[centre]
        worthwhile = gain > (least if is_feasible else 0.0) and archive.is_new(x[None])[0]
        points = data.x[:0]
        if (is_feasible and not model.f) or radius.has_collapsed or self._is_slow():
            self.ended = True
            return points
        if not worthwhile or (radius.n_failures >= _GEOMETRY_AFTER and not self.n_geometry):
            if self.n_geometry <= len(step.z):
                points = design.geometry_point(model, archive, self._spacing)
            self.n_geometry += 1
            if not (worthwhile or len(points) or self.steps):
                self.ended = True
                return points
        if worthwhile and len(points) < room and not self._is_under_way(step, model.coordinates):
            predicted = unit * step.predicted + float(self.penalties @ step.excess)
            length = subproblem.length(step.z) or radius.value
            self.steps.append(PendingStep(x, length, before, predicted, is_probe))
            points = np.concatenate((points, archive.claim(x[None].copy())))
        if len(points) < room:
            extra = self._for_idle_workers(subproblem, step, room - len(points))
            points = np.concatenate((points, extra))
        return points

    @property
    def _spacing(self) -> float:
        return _NEAR * min(self.radius.value, self.radius.last_length)

    def _best_step(
        self, data: FitData, subproblem: GaussNewtonSubproblem
    ) -> tuple[GaussNewtonStep, bool]:
        """The subproblem's solution, and whether it is a probe. It also updates the penalties."""
        radius, coordinates = self.radius.value, subproblem.coordinates
        step, is_probe = subproblem.solve(radius), False
        planes = _failure_planes(data, coordinates, radius)
        if (planes[0] @ step.z > planes[1]).any():
            subproblem.planes, free = planes, step
            step = subproblem.solve(radius)
            # The failures may have been random, or their region may end sooner than the planes say.
            if self.probe_wait <= 0 and 1 - free.expected > _PROBE_GAIN * (1 - step.expected):
                self.probe_wait, self.probe_interval = (
                    self.probe_interval + 1,
                    2 * self.probe_interval,
                )
                step, is_probe = free, True
        unit = subproblem.model.norm**2
        wanted = PENALTY_FACTOR * unit * step.multipliers
        self.penalties = np.maximum(wanted, (self.penalties + wanted) / 2)  # Powell, 1978
        if self.missed is not None and not is_probe:
            subproblem.planes = planes
            corrected = subproblem.solve(radius, coordinates.offsets(self.missed))
            step = min(step, corrected, key=lambda found: found.merit(self.penalties / unit))
        return step, is_probe

    def _is_under_way(self, step: GaussNewtonStep, coordinates: FitCoordinates) -> bool:
        """Whether a pending step is much the same as this one."""
        gaps = [np.linalg.norm(coordinates.offsets(other.x) - step.z) for other in self.steps]
        return bool(min(gaps, default=np.inf) < _NEAR * np.linalg.norm(step.z))

    def _for_idle_workers(
        self, subproblem: GaussNewtonSubproblem, step: GaussNewtonStep, count: int
    ) -> Floats:
        """Claim steps of other lengths, and points about the step, which give the slopes there."""
        length = subproblem.length(step.z)
        shares = _OTHER_RADII[: count // 2] if length else ()
        others = [subproblem.solve(share * length).z for share in shares]
        others = [z for z in others if subproblem.length(z - step.z) > _NEAR * length]
        spacing = _NEAR * length or self._spacing
        around = design.points_around(subproblem.model, step.z, spacing, count, self.rng)
        points = subproblem.coordinates.points(np.vstack((*others, around)))
        return self.task.archive.claim(points, count)


def _failure_planes(
    data: FitData, coordinates: FitCoordinates, radius: float
) -> tuple[Floats, Floats]:
    """Rows and right-hand sides that keep a step from where runs fail, or miss a yes-or-no test."""
    z = coordinates.offsets(data.x)
    planes = [separating_planes(z[good], z[bad], radius) for good, bad in data.pass_fail_sets]
    rows, sides = map(np.concatenate, zip(*planes, strict=True))
    return rows, sides
