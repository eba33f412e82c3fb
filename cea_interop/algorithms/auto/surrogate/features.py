"""The features in which outputs are modelled and steps are measured.

Throughout the surrogate phase, x (n,) is a point of the domain, and z (d,) is its offset from a
centre, in features.
"""

import numpy as np

from cea_interop.algorithms.auto.margins import variable_margins
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats
from cea_interop.space.domain import Domain

_LOG_RATIO = 2.0  # over a narrower range, a logarithm is all but a straight line
AT_ZERO = 1e-8  # of the range: a value so small says nothing about a variable's size
_MAX_SCALE = 20.0  # of a real variable, in its largest size so far: very wide bounds set no scale
AT_BOUND = 1e-12  # of the way to a bound: a step that ends nearer has reached it


class FeatureMap(PlainData):
    """Maps points to features: each ordered variable over its scale, then one-hot categories.

    The scale is the variable's range, unless that is decades wider than the search has needed.
    """

    def __init__(self, domain: Domain, start: Floats) -> None:
        self.domain = domain
        self.ordered = np.flatnonzero(~domain.categorical)
        columns = np.flatnonzero(domain.categorical)
        counts = domain.width[columns].astype(int)
        self.owner = np.repeat(columns, counts)  # the variable of each category
        self.category = np.concatenate([np.arange(float(count)) for count in (0, *counts)])
        self.real = np.append(~domain.discrete[self.ordered], np.zeros(len(self.owner), bool))
        span = domain.last - domain.first
        shares = np.minimum(_MAX_SCALE * np.abs(start) / span, 1.0)
        plain = ~domain.discrete & ~domain.log  # a logarithm has no natural zero
        known = plain & (shares > AT_ZERO)
        typical = np.median(shares[known]) if known.any() else 1.0
        self.scale = span * np.where(known, shares, np.where(plain, typical, 1.0))

    def __len__(self) -> int:
        return len(self.real)

    def follow(self, x: Floats) -> None:
        """Widen the scales for a centre at `x`."""
        span = self.domain.last - self.domain.first
        self.scale = np.maximum(self.scale, np.minimum(_MAX_SCALE * np.abs(x), span))

    def offsets(self, x: Floats, centre: Floats) -> Floats:
        """The features (..., d) of `x` (..., n), less those of `centre`."""
        z: Floats = (x - centre) / self.scale
        if not len(self.owner):
            return z
        chosen = 1.0 * (x[..., self.owner] == self.category) - (centre[self.owner] == self.category)
        return np.concatenate((z[..., self.ordered], chosen), axis=-1)

    def log_rates(self, centre: Floats) -> Floats:
        """κ for each feature, so that log(1 + κz) is the logarithm of x / centre, or zero."""
        domain = self.domain
        positive = (domain.first > AT_ZERO * domain.width) & ~domain.log
        positive &= domain.last >= _LOG_RATIO * domain.first
        rates = self.scale / np.where(positive, centre, np.inf)
        return np.append(rates[self.ordered], np.zeros(len(self.owner)))

    def variable_margins(self, centre: Floats) -> Floats:
        """The feasibility margin (d,) of each feature at `centre`."""
        ordered = (variable_margins(self.domain, centre) / self.scale)[self.ordered]
        return np.append(ordered, np.zeros(len(self.owner)))

    def points(self, z: Floats, centre: Floats) -> Floats:
        """The valid points (k, n) nearest to the offsets `z` (k, d)."""
        x, count = np.tile(centre, (len(z), 1)), len(self.ordered)
        x[:, self.ordered] += z[:, :count] * self.scale[self.ordered]
        shares = z[:, count:] + (centre[self.owner] == self.category)
        for column in np.flatnonzero(self.domain.categorical):
            x[:, column] = shares[:, self.owner == column].argmax(axis=1)
        # Round-off must not leave a variable just short of a bound that it has reached.
        for bound in (self.domain.first, self.domain.last):
            x = np.where(np.abs(x - bound) <= AT_BOUND * np.abs(centre - bound), bound, x)
        return self.domain.snap(x)

    def box(self, centre: Floats, radius: float, discrete: bool) -> tuple[Floats, Floats]:
        """Bounds on the offsets within `radius`.

        If `discrete` is set, discrete variables may move by at least a step. Otherwise they are
        fixed.
        """
        domain, reach = self.domain, radius * self.scale
        reach = np.where(domain.discrete, discrete * np.maximum(np.rint(reach), 1), reach)
        low = np.maximum(domain.first - centre, -reach) / self.scale
        high = np.minimum(domain.last - centre, reach) / self.scale
        chosen = 1.0 * (centre[self.owner] == self.category)
        return (
            np.append(low[self.ordered], -chosen * discrete),
            np.append(high[self.ordered], (1 - chosen) * discrete),
        )

    def cells(self) -> Floats:
        """The distance between neighbouring values of each feature: zero for real ones."""
        steps = np.append(1 / self.scale[self.ordered], np.ones(len(self.owner)))
        return np.where(self.real, 0.0, steps)

    def simplex_rows(self) -> Floats:
        """Rows (k, d) that are at most zero where each variable's categories add up to one."""
        members = self.owner == np.flatnonzero(self.domain.categorical)[:, None]
        rows = np.column_stack((np.zeros((len(members), len(self.ordered))), members))
        return np.concatenate((rows, -rows))
