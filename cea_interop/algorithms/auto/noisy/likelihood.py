"""The most probable hyperparameters of one output's Gaussian process.

Newton steps use the average information matrix (Gilmour, Thompson and Cullis 1995), which costs no
more than the gradient. From the last round's values, two steps are enough.
"""

import numpy as np
from scipy.linalg import lapack

from cea_interop.algorithms.auto.noisy import covariance as cov
from cea_interop.algorithms.auto.noisy.covariance import SiteCovariance, SiteMeans
from cea_interop.algorithms.auto.noisy.layout import SiteLayout
from cea_interop.numerics.arrays import Floats

# The mean and the deviation of each logarithm's normal prior. Offsets and outputs are scaled to a
# typical size of one. The prior of the noise follows from the repeats.
_PRIORS = {
    cov.LINEAR: (0.0, 3.0),
    cov.QUADRATIC: (-2.0, 3.0),
    cov.SQUARES: (-1.0, 3.0),
    cov.MATERN: (-2.0, 3.0),
    cov.NUGGET: (-10.0, 3.0),
    cov.FAR: (-8.0, 4.0),
    cov.NOISE: (0.0, 3.0),
    cov.WHITE: (-1.0, 3.0),
    cov.SLOPE: (-3.0, 3.0),
    cov.EVENTS: (-3.0, 3.0),
    cov.RATE: (0.3, 1.0),
}
_RELEVANCE_DEVIATION = 1.0  # wider finds idle variables sooner, and overfits few sites
MAX_STEP = 2.0  # of a logarithm, in a Newton step: the information is a poor guide further out
_MAX_LOGARITHM = 28.0  # a term that is smaller is lost in rounding
_SETTLED = 0.1  # a gain in log-likelihood that is not worth a factorisation
_BACKTRACK = 0.3
_FIRST_RIDGE = 1e-10  # of the diagonal, where rounding has left a matrix indefinite


def prior(n_features: int, dof: float) -> tuple[Floats, Floats]:
    """The hyperparameters' prior means and precisions, if repeats have `dof` degrees of freedom."""
    rows = [*(_PRIORS[at] for at in range(cov.N_SHARED)), *[(0, _RELEVANCE_DEVIATION)] * n_features]
    means, deviations = np.array(rows).T
    precisions = deviations**-2
    precisions[cov.NOISE] += dof / 4  # half of what normal noise would give, for heavier tails
    return means.copy(), precisions


class Factorisation:
    """The site means under the hyperparameters `theta`: K = `lower` `lower`ᵀ and K `alpha` = y."""

    def __init__(self, theta: Floats, layout: SiteLayout, means: SiteMeans) -> None:
        self.theta, self.covariance = theta, SiteCovariance(theta, layout, means)
        matrix, ridge = self.covariance.matrix, _FIRST_RIDGE
        self.lower, failed = lapack.dpotrf(matrix, lower=True)
        while failed and ridge < len(matrix):
            self.lower, failed = lapack.dpotrf(matrix + ridge * np.diag(matrix.diagonal()), True)
            ridge *= 100
        self.alpha: Floats = lapack.dpotrs(self.lower, means.y, lower=True)[0]
        self.log_likelihood = -means.y @ self.alpha / 2 - np.log(self.lower.diagonal()).sum()

    def score(self) -> tuple[Floats, Floats]:
        """The gradient of the log-likelihood, and the average information."""
        half = lapack.dpotri(self.lower, lower=True)[0]
        inverse = half + half.T
        np.fill_diagonal(inverse, half.diagonal())
        products, traces = self.covariance.derivatives(self.alpha, inverse)
        return (products @ self.alpha - traces) / 2, products @ inverse @ products.T / 2


def most_probable(
    theta: Floats, layout: SiteLayout, means: SiteMeans, dof: float, steps: int
) -> tuple[Factorisation, float]:
    """Raise the posterior density of the hyperparameters from `theta`, in at most `steps` steps."""
    centre, precisions = prior(layout.u.shape[1], dof)

    def density(fit: Factorisation) -> float:
        return float(fit.log_likelihood - precisions @ (fit.theta - centre) ** 2 / 2)

    best = Factorisation(theta, layout, means)
    for _ in range(steps):
        gradient, information = best.score()
        gradient -= precisions * (best.theta - centre)
        # This damping keeps each step within about the limit, and leaves it an ascent.
        information += np.diag(precisions + np.abs(gradient) / MAX_STEP)
        step = np.linalg.lstsq(information, gradient)[0].clip(-MAX_STEP, MAX_STEP)
        if abs(gradient @ step) < 2 * _SETTLED:
            break
        for share in (1.0, _BACKTRACK):
            moved = (best.theta + share * step).clip(-_MAX_LOGARITHM, _MAX_LOGARITHM)
            if density(trial := Factorisation(moved, layout, means)) > density(best):
                best = trial
                break
        else:
            break
    return best, density(best)
