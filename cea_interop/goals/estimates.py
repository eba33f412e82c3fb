"""The true means at one design, as its fresh runs and the search's models estimate them."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Floats

LEVEL = 0.95  # of the interval about f
SURE = 0.95  # the chance from which a design is called feasible
_Z = 1.959964  # the normal quantile of that level
_DISAGREEMENT = 2.0  # standard errors between runs and models, from which the models are doubted


@dataclass(frozen=True)
class MeanEstimate:
    """The minimised f, g and h at one design.

    Attributes:
        half_width: That of the interval about f.
        chances: For each constraint, the probability that its true mean holds.
        n_runs: The fresh runs that it rests on. Without any, it is the models' prediction.
    """

    mean: Floats
    stderr: Floats
    half_width: float
    chances: Floats
    n_runs: int

    @property
    def p_feasible(self) -> float:
        return float(self.chances.prod())


def from_prediction(mean: Floats, stderr: Floats, n_ineq: int, eq_tol: float) -> MeanEstimate:
    """The estimate of a design that has no fresh runs."""
    chances = _chances(mean, stderr, math.inf, n_ineq, eq_tol)
    return MeanEstimate(mean, stderr, _Z * float(stderr[0]), chances, 0)


def from_runs(
    runs: Floats, prior: Floats | None, levels: Floats, n_ineq: int, eq_tol: float
) -> MeanEstimate:
    """The estimate from fresh runs (n, columns). Only the constraints draw on the `prior`.

    Args:
        prior: The mean and the standard error (2, columns) that the search had predicted.
        levels: The two values (2, columns) of each output that is yes or no, and else NaN.
    """
    count = len(runs)
    mean = runs[0] + (runs - runs[0]).mean(axis=0)  # exact where all runs agree
    if count == 1:
        unknown = from_prediction(mean, np.full(len(mean), np.inf), n_ineq, eq_tol)
        return dataclasses.replace(unknown, n_runs=1)
    stderr = np.sqrt(_variances(runs - mean, mean, levels, n_ineq) / count)
    half_width = _quantile(runs[:, 0] - mean[0]) * float(stderr[0])
    if prior is not None:
        mean[1:], stderr[1:] = _pooled(mean[1:], stderr[1:], *prior[:, 1:])
    chances = _chances(mean, stderr, count - 1, n_ineq, eq_tol)
    return MeanEstimate(mean, stderr, half_width, chances, count)


def _variances(deviations: Floats, mean: Floats, levels: Floats, n_ineq: int) -> Floats:
    """The variance of one run. Runs that agree on a yes-or-no output do not show it to be exact.

    For such an f it is that of Agresti and Coull (1998). A limit between the two values gets the
    variance of a design on that limit, as in a score test.
    """
    count, (low, high) = len(deviations), levels
    floor = np.where(low * high < 0, -low * high, 0.0)
    shrunk = (count * mean[0] + _Z**2 * (low[0] + high[0]) / 2) / (count + _Z**2)
    floor[0], floor[1 + n_ineq :] = (shrunk - low[0]) * (high[0] - shrunk), 0.0
    variances: Floats = np.fmax((deviations**2).sum(axis=0) / (count - 1), floor)
    return variances


def _quantile(deviations: Floats) -> float:
    """Student's quantile, widened for a skewed sample by its Edgeworth term (Hall, 1988)."""
    from scipy.special import stdtrit

    count, size = len(deviations), np.abs(deviations).max()
    quantile = float(stdtrit(count - 1, (1 + LEVEL) / 2))
    if not size:
        return quantile
    second, third, fourth = (float(np.mean((deviations / size) ** k)) for k in (2, 3, 4))
    skew_term = third**2 / second**3 * (_Z**4 + 2 * _Z**2 - 3) / 18
    kurtosis_term = (fourth / second**2 - 3) * (_Z**2 - 3) / 12
    return quantile * (1 + max(skew_term - kurtosis_term, 0.0) / count)


def _pooled(
    mean: Floats, stderr: Floats, predicted: Floats, predicted_stderr: Floats
) -> tuple[Floats, Floats]:
    """Means weighted by their precision. A prediction that the runs refute is as wrong as seen."""
    own, other, gap = stderr**2, predicted_stderr**2, predicted - mean
    other = np.where(gap**2 > _DISAGREEMENT**2 * (own + other), gap**2, other)
    with np.errstate(invalid="ignore"):
        weight = np.nan_to_num(own / (own + other))
    return mean + weight * np.nan_to_num(gap), stderr * np.sqrt(1 - weight)


def _chances(mean: Floats, stderr: Floats, freedom: float, n_ineq: int, eq_tol: float) -> Floats:
    """The probability that each g is at most 0, and that each h is within `eq_tol` of 0."""
    from scipy.special import stdtr

    mean, stderr = mean[1:], stderr[1:]
    is_equality = np.arange(len(mean)) >= n_ineq
    mean, upper = np.where(is_equality, np.abs(mean), mean), is_equality * eq_tol
    with np.errstate(all="ignore"):
        below, beyond = (stdtr(freedom, (end - mean) / stderr) for end in (upper, -upper))
    return np.where(stderr == 0, mean <= upper, below - is_equality * beyond)
