"""The cuts of the outer approximation, and the master problem that is built from them.

Outer approximation assumes convex functions, whose linearisations lie below them. A black box need
not be convex, so each cut is checked against validation points and shifted down if need be.
"Functions" are the columns of `inequality_form`: f, then each constraint as c ≤ 0.
"""

import math
from typing import NamedTuple

import numpy as np

from cea_interop.algorithms.auto.discrete.choices import Choices
from cea_interop.algorithms.auto.discrete.linearisation import (
    Linearisation,
    equality_mask,
    inequality_form,
)
from cea_interop.algorithms.auto.discrete.master_problem import (
    MAX_EXCLUDED,
    CutRows,
    MasterProblem,
    MasterSolution,
)
from cea_interop.algorithms.auto.discrete.separable import SeparableQuadratic
from cea_interop.algorithms.auto.local.model import NEAR
from cea_interop.algorithms.auto.point import Point
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import LARGEST, Evaluations
from cea_interop.numerics.arrays import Bools, Floats

# Sizes of the pool. More of each makes the master problem more faithful, and slower.
_MAX_CUTS = 30
_MAX_VALIDATION_POINTS = 120
_FIRST_VALIDATION_POINTS = 30  # drawn from the archive and kept for good; the rest are the newest

# The solver's effort.
_NODES, _GAP = 100, 0.01  # inexact cuts do not deserve an exact optimum
_NODES_IF_EXACT = 20_000  # exact ones do, since it is the optimum of the problem itself
_THOROUGH_STEPS = 3  # on exact cuts; later ones could only find the next best points

# Errors of the cuts.
_SLIGHT = 1e-4  # a relative difference that the error of finite differences may explain
_ALLOWANCE = 1e-6  # of a row's real terms: each row is relaxed by this, for the same error
_SHIFT_FACTOR = 2  # times the largest overestimate that is seen, as validation points are few
_MAX_SHIFT = 0.2  # of a function's spread: a cut that needs more would only slow the solver

# Bounds on the real variables after a failed evaluation, which trade reach against more failures.
_EXTRAPOLATION = 0.5  # beyond the values that have worked, in their spread
_TOWARDS_ZERO = 0.25  # the least share of such a value that its bound keeps


class MoveLimits(NamedTuple):
    """A discrete trust region: how far a discrete variable may move, and how many may.

    If it is `relaxed`, the centre's own linearisation is shifted like a cut, and so cuts off no
    good point.
    """

    max_distance: float = math.inf
    max_changes: float = math.inf
    relaxed: bool = False


class CutPool(PlainData):
    """The linearisations so far, the validation points, and the discrete values `tried`.

    `outputs` has the functions' values at `validation_x`. A function that the centre's
    linearisation predicts at all of these is exact, and needs no cuts. Every other cut is shifted
    down until it overestimates none of them. Exactness is a property of that one linearisation,
    which also covers categories and kinks at the centre, so no fitted plane can decide it.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task = task
        self.cuts: list[Linearisation] = []
        archive = task.archive
        rows = rng.permutation(np.flatnonzero(archive.inside & ~archive.values.failed))
        # Most of the archive is finite differences, so take one point of each place.
        places = np.rint(archive.x[rows] / task.domain.width / NEAR)
        distinct = np.sort(np.unique(places, axis=0, return_index=True)[1])
        rows = rows[distinct[:_FIRST_VALIDATION_POINTS]]
        self.validation_x = archive.x[rows]
        self.outputs = inequality_form(task, self.validation_x, archive.values[rows])
        self.tried = self.validation_x[:0]
        self.exact = self.convex = False  # of all functions, at the last step
        self.n_exact = 0  # steps on exact cuts
        self.work = 0.0  # of all programmes so far
        self.met_failure = self.just_failed = False  # whether any step has failed, and the last

    def add(self, cut: Linearisation) -> None:
        self.cuts = [*self.cuts[1 - _MAX_CUTS :], cut]
        self._add_validation_points(cut.centre[None], cut.at_centre[None])

    def _add_validation_points(self, x: Floats, outputs: Floats) -> None:
        rows = np.arange(len(self.validation_x) + len(x))
        n_newest = _MAX_VALIDATION_POINTS - _FIRST_VALIDATION_POINTS
        kept = (rows < _FIRST_VALIDATION_POINTS) | (rows >= len(rows) - n_newest)
        self.validation_x = np.concatenate((self.validation_x, x))[kept]
        self.outputs = np.concatenate((self.outputs, outputs))[kept]

    def random_validation_point(self, rng: np.random.Generator) -> Point:
        """A random validation point as a new start, ranked so that any result beats it."""
        row = rng.integers(len(self.validation_x))
        return Point(self.validation_x[row].copy(), self.outputs[row, :1].copy(), LARGEST)

    def note_tried(self, x: Floats) -> None:
        self.tried = np.concatenate((self.tried[1 - MAX_EXCLUDED :], x[None]))

    def step(self, base: Linearisation, limits: MoveLimits) -> MasterSolution | None:
        """Solve the master problem about the centre of `base`, for untried discrete values."""
        domain, centre = self.task.domain, base.centre
        errors = base.errors(self.validation_x, self.outputs)
        inexact = np.asarray(errors.any(axis=0))
        slight = _SLIGHT * (spread := np.ptp(self.outputs, axis=0))
        self.exact, self.convex = not inexact.any(), bool((_cut_shift(errors) <= slight).all())
        max_distance, max_changes, relaxed = MoveLimits() if self.exact else limits
        ends = np.array([domain.first, domain.last])
        low, high = ends.clip(centre - max_distance, centre + max_distance)
        choices = Choices.about(domain, centre, low, high, self._tied(base, inexact))
        choices = choices[base.features(choices.points())[:, base.failed].sum(axis=1) == 0]
        box = (self._real_bounds(base) - centre[base.real]) / base.span
        parts = [_rows(base, choices, np.ones_like(inexact), relaxed * _cut_shift(errors))]
        for cut in self.cuts if not self.exact else ():
            if cut is not base and not cut.failed.any():
                shift = _cut_shift(cut.errors(self.validation_x, self.outputs))
                self.convex &= bool((shift <= slight).all())
                useful = inexact & (shift <= _MAX_SHIFT * spread)
                parts.append(_rows(cut, choices, useful, shift[useful]))
        rows = CutRows.joined(parts)
        if (separable := SeparableQuadratic.fitted(base, self.validation_x, errors)) is not None:
            plane = _rows(base, choices, separable.explained, np.zeros(separable.explained.sum()))
            rows, box = separable.extend(rows, plane, box)
        master = MasterProblem(choices, rows, box)
        master.exclude(np.vstack((self.tried, centre)), np.flatnonzero(domain.discrete))
        if max_changes < math.inf:
            master.limit_changes(int(max_changes))
        self.n_exact += self.exact
        self.work += master.work
        thorough = self.exact and self.n_exact <= _THOROUGH_STEPS
        solution = master.solve(*((_NODES_IF_EXACT, 0.0) if thorough else (_NODES, _GAP)))
        if solution is not None:
            solution.x[base.real] += solution.real_step[: len(base.real)] * base.span
        return solution

    def _tied(self, base: Linearisation, inexact: Bools) -> Bools:
        """A mask of the discrete variables that enter an exact equality."""
        equal = equality_mask(self.task) & ~inexact
        acts = np.abs(base.slopes[: len(base.columns), equal]).sum(axis=1) > 0
        return np.isin(np.arange(len(base.centre)), base.columns[acts])

    def _real_bounds(self, base: Linearisation) -> Floats:
        """Bounds (2, reals) for the master problem.

        Once a step has failed, variables that act nonlinearly stay near values that have worked.
        """
        domain = self.task.domain
        ends = np.array([domain.first, domain.last])[:, base.real]
        if not self.met_failure:
            return ends
        seen = self.validation_x[:, base.real]
        near = np.array([seen.min(axis=0), seen.max(axis=0)])
        if not self.just_failed:  # most functions that fail do so across zero
            wider = near + np.ptp(seen, axis=0) * [[-_EXTRAPOLATION], [_EXTRAPOLATION]]
            near = np.where(
                wider * near > _TOWARDS_ZERO * near**2,
                wider,
                np.where(near == 0, wider, _TOWARDS_ZERO * near),
            )
        count, slopes = len(base.real), base.slopes[len(base.columns) :]
        changed = [
            np.abs(cut.slopes[len(cut.slopes) - count :] - slopes) > _SLIGHT * np.abs(slopes)
            for cut in self.cuts
        ]
        curved = np.any(changed, axis=(0, 2)) | (len(self.cuts) == 1)
        return np.where(curved, near.clip(*ends), ends)

    def note_start(self, x: Floats, values: Evaluations) -> None:
        """Take the results of a descent's start candidates. The first is the master's solution."""
        self.just_failed = bool(values.failed[0])
        self.met_failure |= self.just_failed
        worked = np.flatnonzero(~values.failed)[:1]
        self._add_validation_points(
            x[worked], inequality_form(self.task, x[worked], values[worked])
        )


def _cut_shift(errors: Floats) -> Floats:
    """How far to shift a cut down for each function, from its `errors` (points, functions)."""
    shift: Floats = _SHIFT_FACTOR * errors.max(axis=0).clip(min=0.0)
    return shift


def _rows(cut: Linearisation, choices: Choices, wanted: Bools, shift: Floats) -> CutRows:
    """The master problem's rows for the `wanted` functions of one cut."""
    predicted = cut.predict(np.vstack((choices.centre, choices.points())))[:, wanted]
    real = cut.slopes[len(cut.columns) :, wanted]
    offsets = predicted[0] - shift - _ALLOWANCE * np.abs(real).sum(axis=0)
    return CutRows(
        np.flatnonzero(wanted), offsets, np.vstack((predicted[1:] - predicted[0], real)).T
    )
