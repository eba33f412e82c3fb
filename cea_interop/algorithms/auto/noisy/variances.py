"""The variance of one run at each site, smoothed over sites that are alike."""

import itertools

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints

_NEIGHBOURS = 40, 14, 5  # the widths of the smoothers that are tried
_EVIDENCE = 4.0  # in log-likelihood: what a narrower smoother must gain, so chance seldom wins
_OUTLYING = 30.0  # times its neighbours' variance: a site with more is not like them
_OWN_BAND = 6.0  # standard errors of a log-variance under normal noise; heavy tails need the room
_MANY_RUNS = 40  # fewer runs of skewed noise are often calm by chance
_FLOOR = 1e-3  # of the median variance: a few equal runs do not prove that there is no noise


def neighbour_ranks(squared_distances: Floats) -> Ints:
    """For each site (N, N), the place of every other one in the order of distance from it."""
    order = squared_distances.argsort(axis=1, kind="stable")
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(len(order)), axis=1)
    return ranks


def smoothed_variances(squares: Floats, dof: Floats, rankings: list[Ints]) -> Floats:
    """Pool the sums of `squares` (N,), which have `dof` degrees of freedom, over neighbours.

    All sites are pooled, unless the neighbours by one of the `rankings` predict each variance
    clearly better, by the quasi-likelihood. A site is not among its own neighbours: if the noise is
    skewed, that would give the most weight to the means that are low by luck.
    """
    pooled, own = squares.sum() / dof.sum(), squares / np.maximum(dof, 1)
    best = np.full(len(dof), pooled)
    if not pooled:
        return best
    floor = _FLOOR * np.median(own[own > 0])

    def loss(variances: Floats) -> float:
        return float(dof @ (np.log(variances) + own / variances) / 2)

    least = loss(best)
    for width, ranks in itertools.product(_NEIGHBOURS, rankings):
        weights = np.maximum(1 - ranks / width, 0.0)
        np.fill_diagonal(weights, 0.0)
        near_dof = weights @ dof
        near = np.where(near_dof > 0, weights @ squares / np.maximum(near_dof, 1e-9), pooled)
        near = np.maximum(near, floor)
        # Heavy tails scatter the sample variances more than the likelihood expects.
        dispersion = np.mean((dof * (np.minimum(own / near, _OUTLYING) - 1) ** 2)[dof > 0]) / 2
        if (found := loss(near)) < least - _EVIDENCE * max(dispersion, 1.0):
            least, best = found, near
    # A site's own runs overrule the others where they differ beyond chance.
    band = np.exp(_OWN_BAND * np.sqrt(2 / np.maximum(dof, 1)))
    most = np.where(dof >= _MANY_RUNS, np.maximum(own * band, best / _OUTLYING), np.inf)
    return best.clip(own / np.minimum(band, _OUTLYING), most)
