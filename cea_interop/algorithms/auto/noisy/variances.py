"""The variance of one run at each site, smoothed over sites that are alike."""

import numpy as np

from cea_interop.numerics.arrays import Floats, Ints

_NEIGHBOURS = 36, 12, 4  # the widths of the smoothers that are tried
_EVIDENCE = 4.0  # in log-likelihood: what a narrower smoother must gain, so chance seldom wins
_FLOOR = 1e-3  # of the median variance: a few equal runs do not prove that there is no noise


def neighbour_ranks(squared_distances: Floats) -> Ints:
    """For each site (N, N), the place of every other one in the order of distance from it."""
    order = squared_distances.argsort(axis=1, kind="stable")
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(len(order)), axis=1)
    return ranks


def smoothed_variances(squares: Floats, dof: Floats, rankings: list[Ints]) -> Floats:
    """Pool the sums of `squares` (N,), which have `dof` degrees of freedom, over neighbours.

    A site's own sample variance would give the most weight to means that are low by luck, if the
    noise is skewed. So all sites are pooled, unless the neighbours by one of the `rankings` predict
    each site's variance clearly better, by the leave-one-out likelihood.
    """
    pooled = squares.sum() / dof.sum()
    best = np.full(len(dof), pooled)
    if not pooled:
        return best
    varied = squares > 0
    floor = _FLOOR * np.median(squares[varied] / dof[varied])

    def loss(near_squares: Floats, near_dof: Floats) -> float:
        others = near_dof - dof
        left_out = np.where(others > 0, (near_squares - squares) / np.maximum(others, 1e-9), pooled)
        left_out = np.maximum(left_out, floor)
        return float((dof * np.log(left_out) + squares / left_out).sum() / 2)

    least = loss(np.full(len(dof), squares.sum()), np.full(len(dof), dof.sum())) - _EVIDENCE
    for width in _NEIGHBOURS:
        for ranks in rankings:
            weights = np.maximum(1 - ranks / width, 0.0)
            np.fill_diagonal(weights, 1.0)
            near_squares, near_dof = weights @ squares, weights @ dof
            if (found := loss(near_squares, near_dof)) < least:
                least = found
                best = np.where(near_dof > 0, near_squares / np.maximum(near_dof, 1e-9), pooled)
        least -= _EVIDENCE / 2
    return best.clip(floor)
