"""Which variables matter for an output: total Sobol' indices, from a model of the results.

A search piles its points near the optimum, so figures that average over the results describe the
search and not the output. Here a Gaussian process is fitted to results that lie apart, and the
indices are those of the model over uniformly random designs (Oakley and O'Hagan 2004). Their
uncertainty comes from functions drawn from the model, and from its errors on results left out.

The total index of variable i is E[Var(y | all others)] / Var(y), which keeps its meaning where
requirements make the variables depend on each other (Kucherenko, Tarantola and Annoni 2012).

An output is modelled by its logarithm if that is more likely, and by its rank if 1% of the designs
make too much of its variance. The model also fills in regions where runs fail.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cea_interop.numerics.arrays import Bools, Floats
from cea_interop.numerics.spread import spread_out
from cea_interop.reports.sensitivity.global_model import GlobalModel
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.sensitivity.unit_cube import UnitCube

Allowed = Callable[[Floats], Bools]

_MOST_VARIABLES = 50
_MOST_POINTS = 200
_LEAST_DISTANCE = 0.05  # between modelled results, in units of a range
_POINTS_PER_VARIABLE, _LEAST_POINTS = 2, 6  # added up, the fewest that are modelled
_LEAST_OWN_SPREAD = 0.05  # of a variable, beyond what the others predict. A uniform one has 0.29.
_LOG_OFFSETS = (0.1, 1.0)  # of a logarithm's origin, in distances from the extreme to the median
_N_SAMPLES, _N_DRAWS = 512, 40
_N_TRIES = 64  # at a design that is allowed
_SAMPLING_ERROR = 0.03  # of an index, from so many samples
_SAFETY_FACTOR = 1.5  # on the spread of the draws, which take the length scales as known
_LARGEST_UNEXPLAINED = 0.25  # share of the variance
_LARGEST_TAIL = 0.15  # of the variance, from 1% of the designs. A normal output has 0.08.
_LARGEST_ERROR = 0.25


@dataclass(frozen=True)
class SobolIndices:
    """The total index of each variable of a `UnitCube`, ± `errors`.

    If `by_rank`, they are those of the output's rank among all designs in the box.
    """

    totals: Floats
    errors: Floats
    by_rank: bool


class SobolAnalysis:
    """The analysis of any output of the results at `x` (n, variables).

    It is over the designs in `cube` that are `allowed`, or over all of them. Raises
    `CannotTellError`, as does `indices`, if the results do not cover those designs.
    """

    def __init__(self, cube: UnitCube, x: Floats, allowed: Allowed | None = None) -> None:
        if not cube.columns:
            raise CannotTellError("They are all of one design.")
        if len(cube.columns) > _MOST_VARIABLES:
            raise CannotTellError(f"This is estimated for up to {_MOST_VARIABLES} variables.")
        self._cube, points = cube, cube.encode(x)
        self._rows = spread_out(points, _MOST_POINTS, _LEAST_DISTANCE)
        self._points = points[self._rows]
        self._check_coverage(self._points)
        self._samples = cube.encode(_samples(cube, allowed or (lambda x: np.full(len(x), True))))

    def _check_coverage(self, points: Floats) -> None:
        cube = self._cube
        needed = _LEAST_POINTS + _POINTS_PER_VARIABLE * len(cube.columns)
        if len(points) < needed:
            raise CannotTellError(
                f"It takes {needed} results that lie well apart, and there are {len(points)}."
            )
        for at, name in enumerate(cube.names):
            own = points[:, cube.variables == at]
            others = np.column_stack((np.ones(len(points)), points[:, cube.variables != at]))
            spread = (own - others @ np.linalg.lstsq(others, own)[0]).std(axis=0)
            if spread.max() < _LEAST_OWN_SPREAD:
                raise CannotTellError(f"They hardly vary {name:.80} apart from other variables.")

    def indices(self, values: Floats, *, noisy: bool = False) -> SobolIndices:
        """The indices of the output that has `values` (n,) at the results.

        Those of a `noisy` one are of its mean. A model of its logarithm would give another average,
        in which a variable that only widens the noise has a share.
        """
        values = values[self._rows]
        points, values = self._points[np.isfinite(values)], values[np.isfinite(values)]
        self._check_coverage(points)
        values = values / (np.abs(values).max() or 1.0)
        if np.ptp(values) < 1e-12:
            raise CannotTellError("It has the same value in all results that lie apart.")
        transforms = [*_transforms(values)][: 1 if noisy else None]
        fits = [(GlobalModel(points, self._cube.variables, t.values), t) for t in transforms]
        model, transform = max(fits, key=lambda fit: fit[0].log_evidence + fit[1].log_slope)
        draws = model.draw(self._samples, _N_DRAWS, np.random.default_rng(0))
        checks = np.array([transform.values, transform.values - model.left_out_errors()])
        try:
            return self._estimate(points, transform.inverse(draws), transform.inverse(checks))
        except CannotTellError:
            # Ranks are bounded, so they need no knowledge of the extremes.
            ranks = draws.argsort(axis=1).argsort(axis=1)
            checked = np.sort(draws[0]).searchsorted(checks)
            return self._estimate(points, ranks, checked, by_rank=True)

    def _estimate(
        self, points: Floats, draws: Any, checks: Any, *, by_rank: bool = False
    ) -> SobolIndices:
        """The indices of the first of `draws`, which is the model's mean.

        `checks` (2, points) has the results, and the prediction of each from all the others.
        """
        blocks = draws.reshape(len(draws), -1, _N_SAMPLES)
        variances = blocks.var(axis=(1, 2))
        squares = np.sort((draws[0] - draws[0].mean()) ** 2)
        if squares[-len(squares) // 100 :].sum() > _LARGEST_TAIL * squares.sum():
            raise CannotTellError("A few extreme values, as near a pole, hide all else.")
        # Jansen's estimator: half the mean square of the change when one variable is drawn anew.
        totals = ((blocks[:, 1:] - blocks[:, :1]) ** 2).mean(axis=2) / 2 / variances[:, None]
        # Each result's error counts for the part of the box that is nearest to it.
        nearest = cdist(self._samples[:_N_SAMPLES], points).argmin(axis=1)
        unexplained = np.mean((checks[0] - checks[1])[nearest] ** 2) / variances[0]
        if not unexplained <= _LARGEST_UNEXPLAINED:
            raise CannotTellError(
                "A model of the results does not predict those that it has not seen: they are too "
                "few, or the output is noisy or rugged."
            )
        spread = np.quantile(np.abs(totals[1:] - totals[0]), 0.95, axis=0)
        errors = _SAFETY_FACTOR * spread + unexplained + _SAMPLING_ERROR * np.sqrt(totals[0])
        if not errors.max() <= _LARGEST_ERROR:
            raise CannotTellError("The results leave too much of the ranges unexplored.")
        return SobolIndices(totals[0].clip(0, 1), errors, by_rank)


def _samples(cube: UnitCube, allowed: Allowed) -> Floats:
    """Uniform allowed designs, and then for each variable a copy with that one drawn anew."""
    from scipy.stats import qmc

    count, rng = len(cube.columns), np.random.default_rng(0)
    uniform = qmc.Sobol(2 * count, rng=rng).random(_N_TRIES * _N_SAMPLES)
    uniform = uniform[allowed(cube.designs(uniform[:, :count]))][:_N_SAMPLES]
    if len(uniform) < _N_SAMPLES:
        raise CannotTellError("The requirements leave the variables too little room of their own.")
    blocks = [cube.designs(uniform[:, :count])]
    for at in range(count):
        block, waiting, fresh = blocks[0].copy(), np.arange(_N_SAMPLES), uniform[:, count + at]
        for _ in range(_N_TRIES):  # a design that finds no other value has next to no room
            tried = uniform[waiting, :count]
            tried[:, at] = fresh
            designs = cube.designs(tried)
            taken = allowed(designs)
            block[waiting[taken]], waiting = designs[taken], waiting[~taken]
            if not len(fresh := rng.random(len(waiting))):
                break
        blocks.append(block)
    return np.vstack(blocks)


class _Transform(NamedTuple):
    """An increasing function of an output. `log_slope` is the log of its Jacobian."""

    values: Floats
    inverse: Callable[[Floats], Floats]
    log_slope: float


def _transforms(values: Floats) -> Iterator[_Transform]:
    """The output itself, and logarithms that shorten its longer tail."""
    yield _Transform(values, lambda same: same, 0.0)
    sign = 1 if values.mean() > np.median(values) else -1
    least = (sign * values).min()
    reach = np.median(sign * values) - least
    origins = [least - share * reach for share in _LOG_OFFSETS if reach > 1e-12]
    for origin in [*origins, *[0.0] * bool(least > 0)]:
        yield _logarithm(values, sign, origin)


def _logarithm(values: Floats, sign: int, origin: float) -> _Transform:
    logs = np.log(sign * values - origin)
    return _Transform(sign * logs, lambda z: sign * (np.exp(sign * z) + origin), -logs.sum())
