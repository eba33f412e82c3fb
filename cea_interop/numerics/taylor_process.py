"""A Gaussian process for a vector function about a centre, with a prior on its Taylor series.

The change from the centre is y(z) = J z + e(z). J has a flat prior, as in universal kriging, so n
points give the linear model of DFO-LS (Cartis, Fiala, Marteau and Roberts, 2019). Further points
go into e, whose kernel t² + t³ + t⁴, with t = Σ wᵢ zᵢ z'ᵢ, stands for the terms of degree 2 to 4.
With t² alone, it would be the quadratic of least Frobenius norm of POUNDERS (Wild, 2017). All
outputs share the kernel, so one factorisation serves any number of them.
"""

from typing import Any, NamedTuple

import numpy as np

from cea_interop.numerics.arrays import Floats

_JITTER = 1e-12  # of each point's variance, which keeps the Cholesky factor accurate
_ROUGHNESS = 1e-7  # of the quadratic term's variance, which no point shares with another
_RIDGE = 1e-14  # of each column: a direction that no point spans gets no slope, and a vast variance
_TINY = 1e-300
_EFFECTIVE_OUTPUTS = 2.0  # residuals are strongly correlated, so all count as so many samples
_WEIGHT_DEVIATION = 3.0  # of the prior on log w: a variable's scale is only a guess at its length
_WEIGHT_MEAN = -1.0  # of that prior: a Taylor series mostly holds somewhat beyond one scale
_SCORING_STEPS = 2  # the weights start from those of the last fit, so few are needed
_FULL_ROUNDS = 8  # of those steps, where a fit must not depend on its start
_MAX_SCORED_VARIABLES = 50  # a step takes n k³ operations, so beyond this the weights stay equal
_MAX_LOG_STEP = 1.5  # Fisher scoring overshoots far from the optimum
_SHORT_STEP = 0.25  # of a step that overshoots, which only a full fit takes the time to try
_NOISE_EVIDENCE = 3.0  # in log likelihood, before noise is believed: it can explain anything


class TaylorParameters(NamedTuple):
    """The kernel's `log_weights` (n,), and the variance of the centre's noise over the amplitude.

    Noise is the same at all points, or else `proportional` to the outputs, as from rounding them.
    """

    log_weights: Floats
    nugget: float = 0.0
    proportional: bool = False


StoredParameters = tuple[Floats, float, bool]  # as a checkpoint restores them


class TaylorProcess:
    """The posterior, given the changes `y` (k, m) at the offsets `z` (k, n), the nearest first.

    `noise` (k,) is the variance of proportional noise, relative to the centre's. Variances are in
    units of the amplitude, which is summed over the outputs.

    Attributes:
        amplitude: Its estimate by restricted maximum likelihood, or 0 with only n points.
        cost: Minus the restricted log likelihood.
    """

    def __init__(self, z: Floats, y: Floats, noise: Floats, hyper: TaylorParameters) -> None:
        from scipy.linalg import lapack

        k, n = z.shape
        self.z, self.y, self.noise, self.hyper = z, y, noise, hyper
        self.weights = np.exp(hyper.log_weights)
        self._weighted = z * self.weights
        self._t = t = self._weighted @ z.T
        covariance = _kernel(t) + hyper.nugget
        own = t.diagonal()
        own_noise = hyper.nugget * (noise if hyper.proportional else 1.0)
        covariance.flat[:: k + 1] += _remainder(own) + own_noise + _TINY
        sizes = np.sqrt(covariance.diagonal())
        covariance /= sizes * sizes[:, None]
        covariance.flat[:: k + 1] += _JITTER
        factor, failed = lapack.dpotrf(covariance, lower=1)
        if failed or not np.isfinite(factor[-1, -1]):
            raise np.linalg.LinAlgError("the kernel matrix is not positive definite")
        self._whiten = lapack.dtrtri(factor, lower=1)[0] / sizes
        self._trend = trend = self._whiten @ z
        ridge = np.diag(_RIDGE * np.maximum(np.abs(trend).max(axis=0), 1.0))
        q, r = np.linalg.qr(np.concatenate((trend, ridge)))
        self._basis, self._inverse = q[:k], lapack.dtrtri(r)[0]
        whitened = self._whiten @ y
        self._errors = whitened - self._basis @ (self._basis.T @ whitened)
        self.n_spare = max(k - n, 0)
        total = float(np.vdot(self._errors, self._errors))
        self.amplitude = total / self.n_spare if self.n_spare else 0.0
        volume = np.log(factor.diagonal() * sizes).sum() + np.log(np.abs(r.diagonal())).sum()
        self.cost = _EFFECTIVE_OUTPUTS * (self.n_spare * np.log(total + _TINY) / 2 + volume)

    @classmethod
    def fitted(
        cls, z: Floats, y: Floats, noise: Floats, start: TaylorParameters
    ) -> "TaylorProcess":
        """The process whose hyperparameters are more probable, after some steps from `start`."""
        best = cls(z, y, noise, start)
        if best.n_spare < 1 or not best.amplitude:
            return best
        for nugget in best._other_nuggets():
            best = min(best, best._with(nugget=nugget), key=cls._posterior_cost)
        # Without noise the two kinds tie, and the other one is tried in the next fit.
        best = min(best._with(proportional=not start.proportional), best, key=cls._posterior_cost)
        return best._scored(_SCORING_STEPS)

    def converged(self) -> "TaylorProcess":
        """The most probable of this process and one without noise, each fitted to the end.

        From poor weights, noise explains the curvature, and no single step leads away from that.
        """
        if self.n_spare < 1 or not self.amplitude:
            return self
        noisy = self
        for _ in range(_FULL_ROUNDS):
            noisy = self.fitted(self.z, self.y, self.noise, noisy.hyper)
        # No point is then beyond the kernel's length.
        spreads = np.abs(self.z).max(axis=0)
        log_weights = np.minimum(_WEIGHT_MEAN, -2 * np.log(spreads + _TINY))
        exact = self._with(log_weights=log_weights, nugget=0.0)
        return min(
            noisy, exact._scored(_FULL_ROUNDS * _SCORING_STEPS), key=TaylorProcess._posterior_cost
        )

    def _scored(self, n_steps: int) -> "TaylorProcess":
        best = self
        for _ in range(n_steps if self.z.shape[1] <= _MAX_SCORED_VARIABLES else 0):
            step, weights = best._scoring_step(), best.hyper.log_weights
            shares = (1.0, _SHORT_STEP) if n_steps > _SCORING_STEPS else (1.0,)
            others = (best._with(log_weights=weights + share * step) for share in shares)
            other = next((p for p in others if p._posterior_cost() < best._posterior_cost()), None)
            if other is None:
                break
            best = other
        return best

    def _with(self, **changes: Any) -> "TaylorProcess":
        return TaylorProcess(self.z, self.y, self.noise, self.hyper._replace(**changes))

    def _posterior_cost(self) -> float:
        offsets = (self.hyper.log_weights - _WEIGHT_MEAN) / _WEIGHT_DEVIATION
        return float(self.cost + offsets @ offsets / 2 + _NOISE_EVIDENCE * bool(self.hyper.nugget))

    def _other_nuggets(self) -> list[float]:
        """The levels of noise to try. The likelihood is too flat in it for a gradient to help."""
        if nugget := self.hyper.nugget:
            return [0.0, nugget / 10, nugget * 10]
        variances = _kernel(self._t.diagonal())
        return [float(variances[at]) for at in (0, min(self.z.shape[1], len(variances) - 1))]

    def _scoring_step(self) -> Floats:
        """A step of Fisher scoring on the log weights, with the amplitude profiled out."""
        z, t, n = self.z, self._t, self.z.shape[1]
        slopes = _kernel_slope(t)
        slopes.flat[:: len(t) + 1] += _remainder_slope(t.diagonal())
        projector = self._whiten - self._basis @ (self._basis.T @ self._whiten)
        changes = projector @ (slopes * self._weighted.T[:, :, None] * z.T[:, None]) @ projector.T
        traces, flat = np.einsum("ijj->i", changes), changes.reshape(n, -1)
        explained = flat @ (self._errors @ self._errors.T).ravel() / self.amplitude
        information = flat @ flat.T - np.outer(traces, traces) / self.n_spare
        precision = 2 / (_EFFECTIVE_OUTPUTS * _WEIGHT_DEVIATION**2)
        gradient = traces - explained + precision * (self.hyper.log_weights - _WEIGHT_MEAN)
        step: Floats = -np.linalg.solve(information + precision * np.eye(n), gradient)
        return step / max(np.abs(step).max() / _MAX_LOG_STEP, 1.0)

    def variance(self, z: Floats) -> float:
        """The variance of the model at `z` (n,)."""
        known = self._whiten @ _kernel(self._weighted @ z)
        unknown = (z - known @ self._trend) @ self._inverse
        own = float(self.weights @ (z * z))
        return float(max(_kernel(own) - known @ known, 0.0) + unknown @ unknown)

    def variance_derivatives(self, z: Floats) -> tuple[Floats, Floats]:
        """Half the gradient (n,) of `variance`, and the covariance (n, n) of the slope at `z`."""
        t, weighted = self._weighted @ z, self.weights * z
        own = float(weighted @ z)
        known = self._whiten @ _kernel(t)
        d_known = self._whiten @ (_kernel_slope(t)[:, None] * self._weighted)
        unknown = (z - known @ self._trend) @ self._inverse
        d_unknown = self._inverse - (d_known.T @ self._trend) @ self._inverse
        gradient = _kernel_slope(own) * weighted - known @ d_known + d_unknown @ unknown
        prior = _kernel_curvature(own) * weighted * weighted[:, None]
        prior.flat[:: len(z) + 1] += _kernel_slope(own) * self.weights
        return gradient, prior - d_known.T @ d_known + d_unknown @ d_unknown.T

    @property
    def slope_factor(self) -> Floats:
        """F (n, n), for which F Fᵀ is the covariance of the slope at the centre."""
        return np.asarray(self._inverse)

    def difference_variance(self, z: Floats) -> float:
        """The variance that curvature and noise give to the change from the centre to `z`."""
        return float(_kernel(self.weights @ (z * z)) + 2 * self.hyper.nugget)


class Posterior:
    """The mean of any outputs whose changes at the points of `process` are `y` (k, m).

    Attributes:
        slopes: Their derivatives (n, m) at the centre.
        amplitudes: The amplitude (m,) of each on its own.
    """

    def __init__(self, process: TaylorProcess, y: Floats) -> None:
        whitened = process._whiten @ y
        along = process._basis.T @ whitened
        errors = whitened - process._basis @ along
        self.process, self.slopes = process, process._inverse @ along
        self.coefficients = process._whiten.T @ errors
        self.amplitudes = (errors * errors).sum(axis=0) / (process.n_spare or np.inf)

    def change(self, z: Floats) -> Floats:
        """The change (m,) from the centre to `z` (n,)."""
        return np.asarray(z @ self.slopes + _kernel(self.process._weighted @ z) @ self.coefficients)

    def jacobian(self, z: Floats) -> Floats:
        """The derivatives (m, n) at `z`."""
        weighted = self.process._weighted
        return np.asarray(
            self.slopes.T + (self.coefficients.T * _kernel_slope(weighted @ z)) @ weighted
        )

    def hessian(self, z: Floats, multipliers: Floats) -> Floats:
        """The Hessian (n, n) at `z` of the sum of the outputs times `multipliers` (m,)."""
        weighted = self.process._weighted
        factors = _kernel_curvature(weighted @ z) * (self.coefficients @ multipliers)
        return np.asarray((weighted.T * factors) @ weighted)


def _kernel(t: Any) -> Any:
    return t * t * (1 + t * (1 + t))


def _kernel_slope(t: Any) -> Any:
    return t * (2 + t * (3 + 4 * t))


def _kernel_curvature(t: Any) -> Any:
    return 2 + t * (6 + 12 * t)


def _remainder(t: Floats) -> Floats:
    """The variance of all that the kernel leaves out, which is taken as independent."""
    return t * t * (_ROUGHNESS + t**3)


def _remainder_slope(t: Floats) -> Floats:
    return t * (2 * _ROUGHNESS + 5 * t**3)
