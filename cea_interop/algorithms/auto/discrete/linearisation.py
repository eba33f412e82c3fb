"""The linearisation of a mixed-integer problem: secants to neighbours, and finite differences."""

import numpy as np

from cea_interop.algorithms.auto.discrete.choices import Choices
from cea_interop.algorithms.auto.local.differences import stencil
from cea_interop.algorithms.auto.point import stacked
from cea_interop.algorithms.auto.precision import HUGE, MIN_INDEPENDENCE, ROUND_OFF
from cea_interop.common.plain_data import PlainData
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.space.domain import Domain

_SLOPE_ERROR = 1e-5  # share of a prediction's terms that finite differences may be off by


def inequality_form(task: Task, x: Floats, values: Evaluations) -> Floats:
    """The values (points, functions) of f, then of every constraint in the form c ≤ 0.

    The constraints are g, h − eq_tol, −h − eq_tol, and those of `requires` likewise.
    """
    outputs = np.column_stack((stacked(values), -values.h))
    outputs[:, 1 + task.n_ineq :] -= task.eq_tol
    return np.hstack((outputs, _cheap_inequalities(task.domain, x)))


def equality_mask(task: Task) -> Bools:
    """A mask of the columns of `inequality_form` that come from an equality."""
    equal = task.domain.region.equal if task.domain.region else np.empty(0, dtype=bool)
    own = np.repeat([False, True], [1 + task.n_ineq, 2 * task.n_eq])
    return np.concatenate((own, equal, equal[equal]))


def _cheap_inequalities(domain: Domain, x: Floats) -> Floats:
    if domain.region is None:
        return x[:, :0]
    known = domain.region.values(x)[0]
    return np.hstack((known, -known[:, domain.region.equal]))


def cheap_constraint_model(
    domain: Domain, choices: Choices, scale: Floats
) -> tuple[Floats, Floats]:
    """The inequalities of `requires` at the centre, and their slopes.

    The slopes have a row for each choice, then one for each real variable, per unit of `scale`.
    """
    known = _cheap_inequalities(domain, np.vstack((choices.centre, choices.points())))
    slopes = np.empty((0, len(scale)))
    if (region := domain.region) is not None:
        slopes = region.linearised(choices.centre).slopes[:, ~domain.discrete] * scale
        slopes = np.vstack((slopes, -slopes[region.equal]))
    return known[0], np.vstack((known[1:] - known[0], slopes.T))


class Linearisation(PlainData):
    """An additive model of the `inequality_form` about `centre`, from its `stencil`.

    Its features are the neighbouring choices, then the real variables. An ordered variable goes on
    beyond its neighbours along their secants, which lie below a convex function on the grid.
    """

    at_centre: Floats
    slopes: Floats  # (features, functions)
    failed: Bools  # by feature

    def __init__(self, domain: Domain, centre: Floats, step: float) -> None:
        self.domain, self.centre, self.step = domain, centre.copy(), step
        low, high = np.maximum(centre - 1, domain.first), np.minimum(centre + 1, domain.last)
        near = Choices.about(domain, centre, low, high)
        self.columns, self.values = near.columns, near.values
        self.real = np.flatnonzero(~domain.discrete)
        self.span = (domain.last - domain.first)[self.real]

    def _near(self) -> Choices:
        return Choices(self.centre, self.columns, self.values)

    def stencil(self) -> Floats:
        """The points to evaluate: the centre, its discrete neighbours, and a step in each real."""
        small = stencil(self.domain, self.centre, self.real, 1, self.step)
        return np.vstack((self.centre, self._near().points(), small))

    def features(self, x: Floats) -> Floats:
        moves = x[:, self.columns] - self.centre[self.columns]
        along = np.maximum(moves * np.sign(self.values - self.centre[self.columns]), 0.0)
        chosen = x[:, self.columns] == self.values
        discrete = np.where(self.domain.categorical[self.columns], chosen, along)
        return np.hstack((discrete, (x - self.centre)[:, self.real] / self.span))

    def read(self, x: Floats, outputs: Floats) -> None:
        """Set the slopes from the stencil `x` as evaluated, and its `inequality_form`."""
        self.at_centre, changes = outputs[0].copy(), outputs[1:] - outputs[0]
        features = self.features(x[1:])
        lengths = np.abs(features).max(axis=1, keepdims=True)
        changes /= lengths
        usable = (np.abs(changes) < HUGE).all(axis=1)
        self.failed = ~usable & (lengths[:, 0] > 0)
        if self.domain.region is None:
            self.slopes = np.where(
                usable[:, None], changes / (features / lengths).sum(1)[:, None], 0
            )
        else:  # `requires` has moved points off the axes, but its own values cost nothing
            self.slopes = np.linalg.lstsq(
                (features / lengths)[usable], changes[usable], MIN_INDEPENDENCE
            )[0]
            known = cheap_constraint_model(self.domain, self._near(), self.span)[1]
            self.slopes[:, self.slopes.shape[1] - known.shape[1] :] = known

    def predict(self, x: Floats) -> Floats:
        predicted: Floats = self.at_centre + self.features(x) @ self.slopes
        return predicted

    def errors(self, x: Floats, outputs: Floats) -> Floats:
        """Its overestimates (+) and underestimates (−) at `x`, beyond the error of its slopes."""
        features = self.features(x)
        errors = self.at_centre + features @ self.slopes - outputs
        allowed = _SLOPE_ERROR * np.abs(features) @ np.abs(self.slopes)
        allowed += ROUND_OFF * np.abs(outputs)
        beyond: Floats = errors - errors.clip(-allowed, allowed)
        return beyond
