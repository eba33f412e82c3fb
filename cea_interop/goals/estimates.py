"""The true means at one design, as its fresh runs and the search's models estimate them."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from cea_interop.numerics.arrays import Floats

LEVEL = 0.95  # of the interval about f
SURE = 0.95  # the chance from which a design is called feasible
_Z = 1.959964  # the normal quantile of that level
_Z_SURE = 1.644854  # and that of the chance
_MIN_OWN_WEIGHT = 0.3  # the models learnt their noise from runs too, so their freedom is finite
_NEARLY_ONE = 1 - 1e-12  # only an exact output is certain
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
        prior: The mean and the standard error (2, columns) that the search had predicted. An
            error of 0 says that an output showed no noise.
        levels: The two values (2, columns) of each output that is yes or no, and else NaN.
    """
    count = len(runs)
    mean = runs[0] + (runs - runs[0]).mean(axis=0)  # exact where all runs agree
    if count == 1:
        unknown = from_prediction(mean, np.full(len(mean), np.inf), n_ineq, eq_tol)
        return dataclasses.replace(unknown, n_runs=1)
    # Squares of tiny values would vanish. A power of two as the unit changes no digit.
    sizes = np.abs(np.vstack((runs, levels, runs if prior is None else prior)))
    unit = np.ldexp(1.0, np.frexp(sizes.max(axis=0, where=np.isfinite(sizes), initial=0))[1])
    runs, mean, levels = runs / unit, mean / unit, levels / unit
    variances = ((runs - mean) ** 2).sum(axis=0) / (count - 1)
    skewness, kurtosis = _shape(runs - mean)
    # A long upper tail makes a sample's mean and spread too low together (Johnson, 1978).
    tail = np.maximum(skewness, 0) * (2 * _Z_SURE**2 + 1) / (6 * _Z_SURE * math.sqrt(count))
    variances[1:] *= (1 + tail[1:]) ** 2
    stderr = np.sqrt(np.fmax(variances, _least_variances(mean[0], count, levels, n_ineq)) / count)
    freedom = np.full(len(mean) - 1, count - 1.0)
    if prior is not None:
        predicted, predicted_stderr = prior / unit
        # Runs that agree on an output that is random nearby have only missed its rare events.
        stderr = np.where((stderr == 0) & np.isfinite(predicted_stderr), predicted_stderr, stderr)
        weight = _prior_weights(predicted - mean, stderr, predicted_stderr)[1:]
        weight = np.minimum(weight, count / (count + 1))  # or huge outliers would count for nothing
        mean[1:] += weight * np.nan_to_num(predicted - mean)[1:]
        stderr[1:] *= np.sqrt(1 - weight)
        freedom /= np.maximum(1 - weight, _MIN_OWN_WEIGHT) ** 2  # by Satterthwaite's rule
    mean, stderr = mean * unit, stderr * unit
    half_width = _quantile(count, skewness[0], kurtosis[0]) * float(stderr[0])
    chances = _chances(mean, stderr, freedom, n_ineq, eq_tol)
    return MeanEstimate(mean, stderr, half_width, chances, count)


def _shape(deviations: Floats) -> tuple[Floats, Floats]:
    """The skewness and the excess kurtosis of each column, which are 0 for a constant one."""
    with np.errstate(invalid="ignore"):
        scaled = deviations / np.abs(deviations).max(axis=0)
        second, third, fourth = ((scaled**k).mean(axis=0) for k in (2, 3, 4))
        return np.nan_to_num(third / second**1.5), np.nan_to_num(fourth / second**2 - 3)


def _least_variances(f: float, count: int, levels: Floats, n_ineq: int) -> Floats:
    """Runs that agree on a yes-or-no output do not show it to be exact.

    Such an f gets the variance of Agresti and Coull (1998). A limit between the two values gets
    that of a design on the limit, as in a score test.
    """
    low, high = levels
    floor = np.where(low * high < 0, -low * high, 0.0)
    shrunk = (count * f + _Z**2 * (low[0] + high[0]) / 2) / (count + _Z**2)
    floor[0], floor[1 + n_ineq :] = (shrunk - low[0]) * (high[0] - shrunk), 0.0
    return floor


def _quantile(count: int, skewness: float, kurtosis: float) -> float:
    """Student's quantile, widened for a skewed sample by its Edgeworth term (Hall, 1988)."""
    from scipy.special import stdtrit

    term = skewness**2 * (_Z**4 + 2 * _Z**2 - 3) / 18 - kurtosis * (_Z**2 - 3) / 12
    return float(stdtrit(count - 1, (1 + LEVEL) / 2) * (1 + max(term, 0.0) / count))


def _prior_weights(gap: Floats, stderr: Floats, predicted_stderr: Floats) -> Floats:
    """The weight of each prediction, by its precision.

    One that the runs refute is as wrong as seen. One that took its output for exact has no weight.
    """
    own, other = stderr**2, predicted_stderr**2
    other = np.where(gap**2 > _DISAGREEMENT**2 * (own + other), gap**2, other)
    with np.errstate(invalid="ignore"):
        return np.where(predicted_stderr > 0, np.nan_to_num(own / (own + other)), 0.0)


def _chances(
    mean: Floats, stderr: Floats, freedom: Floats | float, n_ineq: int, eq_tol: float
) -> Floats:
    """The probability that each g is at most 0, and that each h is within `eq_tol` of 0."""
    from scipy.special import stdtr

    mean, stderr = mean[1:], stderr[1:]
    is_equality = np.arange(len(mean)) >= n_ineq
    mean, upper = np.where(is_equality, np.abs(mean), mean), is_equality * eq_tol
    with np.errstate(all="ignore"):
        below, beyond = (stdtr(freedom, (end - mean) / stderr) for end in (upper, -upper))
    return np.where(
        stderr == 0, mean <= upper, np.minimum(below - is_equality * beyond, _NEARLY_ONE)
    )
