"""Cubic radial basis models that measure distance by each output's own slopes.

With many variables, learning a kernel for each output takes too long, and a shared one blames a
wrong prediction on all variables alike. But an output of a large design mostly depends on a few,
and is curved in those in which it is steep. Weighting them so makes each new point correct the
slopes that matter, as Schubert's (1970) sparse secant update does.
"""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.algorithms.auto.surrogate.kernel import JITTER
from cea_interop.algorithms.auto.surrogate.regression import Regression
from cea_interop.numerics.arrays import Floats, Ints

_WORK = 2_000_000  # entries of the kernels of all these models: some 30 ms
# A weight is (slope / mean slope + floor) ** power, for a flat variable may come to matter.
_WEIGHT_FLOOR, _WEIGHT_POWER = 0.2, 1.5


@dataclass
class ScaledFit:
    """The change of `output` from the centre: slopes·z + Σ αᵢ |z - zᵢ|³, less its value at 0."""

    output: int
    relevance: Floats
    alpha: Floats
    slopes: Floats


def scaled_fits(regression: Regression, fits: Ints, slopes: Floats) -> list[ScaledFit]:
    """The models, scaled by `slopes` (m, d), that are about as likely as `fits` or more so.

    Output j has the fit `fits[j]` of `regression`. As far as the work allows, the objective is
    tried, and then the constraints that are nearest to their limits.
    """
    kernels, size = regression.kernels, regression.alpha.shape[1]
    limits = regression.transform(np.zeros(len(regression.centre)))
    room = ((limits - regression.centre) / (regression.output_range + TINY))[fits]
    ranked = np.append(0, 1 + room[1:].argsort(kind="stable"))
    ranked = ranked[~regression.linear[ranked]][: _WORK // size**2]
    sizes = np.abs(slopes)
    weights = (sizes / (sizes.mean(axis=1, keepdims=True) + TINY) + _WEIGHT_FLOOR) ** _WEIGHT_POWER
    found, groups = [], regression.groups[fits[ranked]]
    for group in np.unique(groups):
        outputs, basis = ranked[groups == group], _NullSpace(kernels.z[group])
        if not basis.null.size:
            continue
        changes = regression.changes[fits[outputs]]
        _, shared_costs = basis.solve(kernels.system[group, :size, :size], changes.T)
        for j, change, shared_cost in zip(outputs, changes, shared_costs, strict=True):
            cubes = _cubed_distances(kernels.z[group], weights[j])
            alpha, cost = basis.solve(cubes, change)
            if cost < shared_cost + 1:  # the first few points cannot tell the two apart
                plane = basis.to_slopes @ (change - cubes @ alpha)
                found.append(ScaledFit(j, weights[j], alpha, plane))
    return found


class _NullSpace:
    """The null space of the linear terms at the offsets `z` (N, d), whose first is the centre.

    The coefficients α of any kernel lie in it (Powell, 1992). So one basis serves all outputs, and
    each needs only a system of the points beyond those that fix a plane.
    """

    def __init__(self, z: Floats) -> None:
        # Points lie at distances that differ by decades, so each row gets a scale of its own.
        lengths = np.linalg.norm(z[1:], axis=1, keepdims=True)
        scale = 1 / np.where(lengths > 0, lengths, 1.0)
        left, sizes, right = np.linalg.svd(z[1:] * scale)
        rank = np.count_nonzero(sizes > JITTER * sizes.max(initial=0.0))
        # The centre's row makes each column sum to zero, which removes the constant term.
        left = np.vstack((-scale.T @ left, scale * left))
        self.null = left[:, rank:]
        self.to_slopes = (right[:rank].T / sizes[:rank]) @ left[:, :rank].T

    def solve(self, covariance: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The coefficients α for `values` (N, ...), and their negative log-likelihoods."""
        from scipy.linalg.lapack import dposv

        system, contrasts = self.null.T @ covariance @ self.null, self.null.T @ values
        system.flat[:: len(system) + 1] *= 1 + JITTER
        factor, solved, failed = dposv(system, contrasts)
        if failed:
            return np.zeros_like(values), np.full(values.shape[1:], np.inf)
        misfit = np.abs((solved * contrasts).sum(axis=0)) + TINY
        cost = len(system) * np.log(misfit) / 2 + np.log(factor.diagonal()).sum()
        return self.null @ solved, cost


def _cubed_distances(z: Floats, relevance: Floats) -> Floats:
    """|zᵢ - zⱼ|³ for all pairs. It works in place, as this takes much of a fit's time."""
    p = z * np.sqrt(2 * relevance)
    squares: Floats = p @ p.T
    lengths2 = squares.diagonal() / 2
    squares -= lengths2
    squares -= lengths2[:, None]
    np.abs(squares, out=squares)
    squares *= np.sqrt(squares)
    return squares
