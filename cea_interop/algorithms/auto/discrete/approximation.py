"""Outer approximation without a promise of convexity: each cut is checked against the results."""

import math
from typing import NamedTuple

import numpy as np

from cea_interop.algorithms.auto.discrete.choices import Choices
from cea_interop.algorithms.auto.discrete.linearisation import Linearisation, equalities, sides
from cea_interop.algorithms.auto.discrete.programme import Answer, Programme, Rows
from cea_interop.algorithms.auto.discrete.squares import Squares
from cea_interop.algorithms.auto.local.model import Point
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import LARGEST, Evaluations
from cea_interop.numerics.arrays import Bools, Floats

_MOST_CUTS, _MOST_WITNESSES, _FIRST_WITNESSES, _MOST_TRIED = 30, 120, 30, 500
_NODES, _NODES_IF_EXACT = 100, 20_000
_THOROUGH_STEPS = 3  # on exact models; later ones could only find the next best points
_GAP = 0.01  # of the change in the objective
_SLIGHT = 1e-4  # a relative difference that the error of slopes may explain
_MOST_LOWERING = 0.2  # of a side's spread: a cut that needs more would only slow the solver
_ROOM = 1e-6  # of a row's real terms, for the error of their slopes


class TrustRegion(NamedTuple):
    """How far a discrete variable may move, and how many may.

    If it is `relaxed`, the centre's own model is lowered like a cut, and so cuts off no good point.
    """

    reach: float = math.inf
    most_changes: float = math.inf
    relaxed: bool = False


class Approximation(PlainData):
    """The linearisations so far, and the discrete values that have been `tried`.

    `witnesses` are points with their `outputs`. A side that the newest linearisation predicts at
    all of them is exact, and needs no cuts. A cut is lowered until it is above none of them.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task = task
        self.cuts: list[Linearisation] = []
        archive = task.archive
        rows = rng.permutation(np.flatnonzero(archive.inside & ~archive.values.failed))
        # Most of the archive is finite differences, so take one point of each place.
        places = np.rint(archive.x[rows] / task.domain.width * 1e3)
        rows = rows[np.sort(np.unique(places, axis=0, return_index=True)[1])[:_FIRST_WITNESSES]]
        self.witnesses = archive.x[rows]
        self.outputs = sides(task, self.witnesses, archive.values[rows])
        self.tried = self.witnesses[:0]
        self.exact = self.convex = False  # of all sides, at the last step
        self.n_exact = 0  # steps
        self.work = 0.0  # of all programmes so far
        self.wary = self.just_failed = False  # any step has failed, and the last one

    def add(self, cut: Linearisation) -> None:
        self.cuts = [*self.cuts[1 - _MOST_CUTS :], cut]
        self.witness(cut.centre[None], cut.at_centre[None])

    def witness(self, x: Floats, outputs: Floats) -> None:
        rows = np.arange(len(self.witnesses) + len(x))
        kept = (rows < _FIRST_WITNESSES) | (rows >= len(rows) + _FIRST_WITNESSES - _MOST_WITNESSES)
        self.witnesses = np.concatenate((self.witnesses, x))[kept]
        self.outputs = np.concatenate((self.outputs, outputs))[kept]

    def any_witness(self, rng: np.random.Generator) -> Point:
        """As a start, which any result will beat."""
        row = rng.integers(len(self.witnesses))
        return Point(self.witnesses[row].copy(), self.outputs[row, :1].copy(), LARGEST)

    def note_tried(self, x: Floats) -> None:
        self.tried = np.concatenate((self.tried[1 - _MOST_TRIED :], x[None]))

    def step(self, base: Linearisation, region: TrustRegion) -> Answer | None:
        """From the centre of `base`, to discrete values that are not yet tried."""
        domain, centre = self.task.domain, base.centre
        errors = base.errors(self.witnesses, self.outputs)
        inexact = np.asarray(errors.any(axis=0))
        slight = _SLIGHT * (spread := np.ptp(self.outputs, axis=0))
        self.exact, self.convex = not inexact.any(), bool((_lowering(errors) <= slight).all())
        reach, most_changes, relaxed = TrustRegion() if self.exact else region
        ends = np.array([domain.first, domain.last])
        low, high = ends.clip(centre - reach, centre + reach)
        choices = Choices.about(domain, centre, low, high, self._tied(base, inexact))
        choices = choices[base.features(choices.points())[:, base.failed].sum(axis=1) == 0]
        box = (self._real_ends(base) - centre[base.real]) / base.span
        parts = [_rows(base, choices, np.ones_like(inexact), relaxed * _lowering(errors))]
        for cut in self.cuts if not self.exact else ():
            if cut is not base and not cut.failed.any():
                lowering = _lowering(cut.errors(self.witnesses, self.outputs))
                self.convex &= bool((lowering <= slight).all())
                useful = inexact & (lowering <= _MOST_LOWERING * spread)
                parts.append(_rows(cut, choices, useful, lowering[useful]))
        rows = Rows.joined(parts)
        if (squares := Squares.fitted(base, self.witnesses, errors)) is not None:
            plane = _rows(base, choices, squares.wanted, np.zeros(squares.wanted.sum()))
            rows, box = squares.extend(rows, plane, box)
        programme = Programme(choices, rows, box)
        programme.exclude(np.vstack((self.tried, centre)), np.flatnonzero(domain.discrete))
        if most_changes < math.inf:
            programme.limit_changes(int(most_changes))
        self.n_exact += self.exact
        self.work += programme.work
        thorough = self.exact and self.n_exact <= _THOROUGH_STEPS
        answer = programme.solve(*((_NODES_IF_EXACT, 0.0) if thorough else (_NODES, _GAP)))
        if answer is not None:
            answer.x[base.real] += answer.real_step[: len(base.real)] * base.span
        return answer

    def _tied(self, base: Linearisation, inexact: Bools) -> Bools:
        """The discrete variables of exact equalities."""
        equal = equalities(self.task) & ~inexact
        acts = np.abs(base.slopes[: len(base.columns), equal]).sum(axis=1) > 0
        return np.isin(np.arange(len(base.centre)), base.columns[acts])

    def _real_ends(self, base: Linearisation) -> Floats:
        """Once a step has failed, reals that act nonlinearly keep near values that have worked."""
        domain = self.task.domain
        ends = np.array([domain.first, domain.last])[:, base.real]
        if not self.wary:
            return ends
        seen = self.witnesses[:, base.real]
        near = np.array([seen.min(axis=0), seen.max(axis=0)])
        if not self.just_failed:  # most functions that fail do so across zero
            wider = near + np.ptp(seen, axis=0) * [[-0.5], [0.5]]
            near = np.where(
                wider * near > 0.25 * near**2, wider, np.where(near == 0, wider, near / 4)
            )
        count, slopes = len(base.real), base.slopes[len(base.columns) :]
        changed = [
            np.abs(cut.slopes[len(cut.slopes) - count :] - slopes) > _SLIGHT * np.abs(slopes)
            for cut in self.cuts
        ]
        curved = np.any(changed, axis=(0, 2)) | (len(self.cuts) == 1)
        return np.where(curved, near.clip(*ends), ends)

    def note_start(self, x: Floats, values: Evaluations) -> None:
        """The first points of a descent, of which the first is the step's own."""
        self.just_failed = bool(values.failed[0])
        self.wary |= self.just_failed
        worked = np.flatnonzero(~values.failed)[:1]
        self.witness(x[worked], sides(self.task, x[worked], values[worked]))


def _lowering(errors: Floats) -> Floats:
    """Twice the most that a cut is too high, since the witnesses are few."""
    lowering: Floats = 2 * errors.max(axis=0).clip(min=0.0)
    return lowering


def _rows(cut: Linearisation, choices: Choices, wanted: Bools, lowering: Floats) -> Rows:
    predicted = cut.predict(np.vstack((choices.centre, choices.points())))[:, wanted]
    real = cut.slopes[len(cut.columns) :, wanted]
    offsets = predicted[0] - lowering - _ROOM * np.abs(real).sum(axis=0)
    return Rows(np.flatnonzero(wanted), offsets, np.vstack((predicted[1:] - predicted[0], real)).T)
