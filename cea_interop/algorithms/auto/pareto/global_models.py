"""Gaussian processes of all outputs over the whole box, on the kernel of `global_kernel`."""

from dataclasses import dataclass

import numpy as np

from cea_interop.algorithms.auto.pareto.global_kernel import (
    covariances,
    factorise,
    prior_table,
    run_chain,
    variances,
)
from cea_interop.algorithms.auto.surrogate import TINY
from cea_interop.algorithms.auto.surrogate.features import AT_ZERO, FeatureMap
from cea_interop.algorithms.auto.surrogate.selection import MAX_POINTS
from cea_interop.algorithms.auto.surrogate.transforms import (
    IDENTITY_SCALE,
    SCALE_PER_GAP,
    OutputTransform,
)
from cea_interop.common.plain_data import PlainData
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.random_stream import new_stream

# Effort. More fits better, and takes time.
_NEAREST_PART = 3  # of more results, a third are the nearest and the rest are drawn at random
_CHAIN_STEPS = 4, 200  # per fit: with many points the posterior moves little from fit to fit
_CHAIN_WORK = 500_000  # steps times squared points, for all outputs together

# Logarithms of the features.
_ZERO_SHIFT = 0.02  # of the range, added to a variable that starts at zero
_NO_LOGARITHM = 1e6  # the same for one that can be negative, which leaves it as it is

# The candidates for an output's transform.
_GAPS = np.array([[0.3], [0.03], [-0.3]])  # of its range, from its least or greatest value to 0
_SYMMETRIC_SCALES = np.array([[1.0], [0.05]])  # of its median size, for a logarithm on both sides
_TRANSFORM_EVIDENCE = 2.0  # the log-likelihood by which a transform must beat the plain output
_MIN_VALUES, _TIE = 4, 1e-6  # so many must differ, by this share of the range, to show a transform
_MIN_VARIANCE = 1e-14  # of the kernel: round-off leaves no less


def _box_features(feature_map: FeatureMap, x: Floats) -> Floats:
    """The features (2, d, k) of `x` (k, n) in [-1, 1]: as they are, and as logarithms."""
    domain, ordered = feature_map.domain, feature_map.ordered
    first, span = domain.first[ordered, None], (domain.last - domain.first)[ordered, None]
    shifts = np.where(first > AT_ZERO * span, first / span, _ZERO_SHIFT)
    shifts[(first < -AT_ZERO * span) | domain.log[ordered, None]] = _NO_LOGARITHM
    features = np.empty((2, len(feature_map), len(x)))
    features[0, : len(ordered)] = shares = (x.T[ordered] - first) / span
    features[1, : len(ordered)] = np.log1p(np.maximum(shares, 0) / shifts) / np.log1p(1 / shifts)
    features[:, len(ordered) :] = x.T[feature_map.owner] == feature_map.category[:, None]
    return 2 * features - 1


def _transforms(outputs: Floats, n_obj: int) -> tuple[OutputTransform, Floats]:
    """Candidates for `outputs` (N, m), the identity first, and their costs (candidates, m).

    A cost is the negative logarithm of the Jacobian. Tied values count once in it: else the
    strongest logarithm would win wherever an output repeats its least value.
    """
    least, most = outputs.min(axis=0), outputs.max(axis=0)
    least[n_obj:], most[n_obj:] = np.minimum(least[n_obj:], 0), np.maximum(most[n_obj:], 0)
    extent, ascending = np.where(most > least, most - least, 1.0), np.sort(outputs, axis=0)
    size = np.sort(np.abs(outputs), axis=0)[len(outputs) // 2]
    sizes = _SYMMETRIC_SCALES * np.where(size > 0, size, extent)
    origins = np.vstack((least, np.where(_GAPS > 0, least, most) - _GAPS * extent, 0 * sizes))
    scales = np.vstack((IDENTITY_SCALE * extent, SCALE_PER_GAP * np.abs(_GAPS) * extent, sizes))
    choices = OutputTransform(origins[:, None], scales[:, None])
    distinct = np.diff(ascending, axis=0, prepend=-np.inf) > _TIE * extent
    costs = (1 - len(outputs)) * choices.log_slope(ascending).mean(axis=1, where=distinct)
    costs[1:] += np.where(distinct.sum(axis=0) < _MIN_VALUES, np.inf, _TRANSFORM_EVIDENCE)
    return choices, costs


@dataclass
class GlobalModels:
    """The posterior of each of the m outputs after `transform`, given N results and P more points.

    `features` (2, d, N + P) are those of all these points. For each output, `theta` has the
    hyperparameters, `whitening` the inverse Cholesky factor, and `residuals` (m, N + P) the
    whitened values. Those of the P points are zero: they lower the variance, and leave the mean.
    """

    feature_map: FeatureMap
    transform: OutputTransform
    output_range: Floats
    theta: Floats
    features: Floats
    whitening: Floats
    residuals: Floats
    means: Floats
    amplitudes: Floats

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The means and standard deviations (C, m) at the points `x` (C, n)."""
        features = _box_features(self.feature_map, x)
        cross = np.empty((self.features.shape[2], len(x)))
        changes, left = np.empty((2, len(self.theta), len(x)))
        for j, theta in enumerate(self.theta):
            covariances(theta, self.features, features, cross, False)
            variances(theta, features, left[j])
            whitened = self.whitening[j] @ cross
            changes[j] = self.residuals[j] @ whitened
            left[j] -= np.einsum("ij,ij->j", whitened, whitened)
        deviations = self.amplitudes * np.sqrt(np.maximum(left.T, _MIN_VARIANCE)) + TINY
        return self.means + changes.T, deviations


class GlobalFitter(PlainData):
    """Fits `GlobalModels`. Each output's Markov chain goes on from one fit to the next."""

    def __init__(
        self, feature_map: FeatureMap, n_obj: int, n_outputs: int, rng: np.random.Generator
    ) -> None:
        self.feature_map, self.n_obj, self.rng = feature_map, n_obj, rng
        self.prior = prior_table(len(feature_map))
        self.theta = np.tile(self.prior[0], (n_outputs, 1))

    def fit(self, x: Floats, outputs: Floats, centre: Floats, claimed: Floats) -> GlobalModels:
        """Fit `outputs` (N, m) at `x` (N, n). Of too many, those near `centre` are preferred.

        `claimed` (P, n) are points without values where there is nothing more to explore.
        """
        from scipy.linalg.lapack import dtrtri

        rows = self._rows(x, centre)
        size, (n_outputs, _), outputs = len(rows), self.theta.shape, outputs[rows]
        choices, costs = _transforms(outputs, self.n_obj)
        if size <= len(self.feature_map) + 1:  # a plane fits these under any transform
            costs[1:] = np.inf
        targets = np.ascontiguousarray(choices(outputs).T)  # (m, N, candidates)
        means = targets.mean(axis=1)
        targets -= means[:, None]
        known, stream = _box_features(self.feature_map, x[rows]), new_stream(self.rng)
        affordable = _CHAIN_WORK / (n_outputs * size**2) if size < MAX_POINTS else 0
        n_steps = int(np.clip(affordable, *_CHAIN_STEPS))
        features = np.concatenate((known, _box_features(self.feature_map, claimed)), axis=2)
        count, chosen = features.shape[2], np.empty(n_outputs, dtype=np.int64)
        whitening, residuals = np.empty((n_outputs, count, count)), np.zeros((n_outputs, count))
        for j, theta in enumerate(self.theta):
            penalties = costs[:, j].copy()
            chosen[j] = run_chain(theta, self.prior, known, targets[j], penalties, n_steps, stream)
            target, system = np.zeros((count, 1)), np.zeros((count, count + 1))
            target[:size, 0] = targets[j, :, chosen[j]]
            factorise(theta, features, target, system)
            whitening[j], residuals[j, :size] = dtrtri(system[:, :-1])[0].T, system[:size, -1]
        every = np.arange(n_outputs)
        return GlobalModels(
            self.feature_map,
            choices.pick(chosen, every),
            np.ptp(targets[every, :, chosen], axis=1),
            self.theta.copy(),
            features,
            whitening,
            residuals,
            means[every, chosen],
            np.linalg.norm(residuals, axis=1) / np.sqrt(max(size - 1, 1)),
        )

    def _rows(self, x: Floats, centre: Floats) -> Ints:
        """The rows to fit. A point that was given twice counts once, as the kernel has no noise."""
        z = self.feature_map.offsets(x, centre)
        rows = (z * z).sum(axis=1).argsort(kind="stable")
        rows = rows[np.append(True, (z[rows[1:]] != z[rows[:-1]]).any(axis=1))]
        if len(rows) > MAX_POINTS:
            self.rng.shuffle(rows[MAX_POINTS // _NEAREST_PART :])
        chosen: Ints = rows[:MAX_POINTS]
        return chosen
