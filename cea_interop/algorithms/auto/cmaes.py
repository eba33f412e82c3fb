"""Active CMA-ES with restarts, for noisy and non-smooth problems.

Equation numbers are those of Hansen, "The CMA Evolution Strategy: A Tutorial" (2016). Restarts
alternate between small and growing populations, after Hansen's BIPOP-CMA-ES (2009). Constraints are
handled by Takahama and Sakai's ε comparison.
"""

import math

import numpy as np

from cea_interop.algorithms.auto.margins import converged_at_boundary
from cea_interop.algorithms.auto.precision import RESOLUTION
from cea_interop.algorithms.auto.search import PortfolioSearch
from cea_interop.algorithms.auto.shared_state import SharedState
from cea_interop.constraints.epsilon import epsilon_order
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.goals.ranks import WORST_RANK, rank_of
from cea_interop.numerics.arrays import Floats

# Restarts. Step sizes are in units of the variables' ranges, and populations in default sizes.
_FIRST_SIGMA = 0.1  # of the first run, about the best point
_LOCAL_LOG_SIGMAS = -3, -0.7  # later runs there draw log10 σ from these, to try many scales
_GLOBAL_SIGMA = 0.25  # from a random point: ±2σ spans the range
_MAX_LOCAL_GROWTH = 4  # populations about the best point stay small, so that runs stay short
_FIRST_DOUBLINGS = 2  # global populations begin at 4 times, and double from run to run
_MIN_GENERATIONS = 300  # that the remaining budget must pay for, which caps the population

# Safeguards.
_LEVEL_DECAY = 0.3  # ε shrinks by this / (n + 2) a generation: slower where σ adapts slower
_MAX_LOG_SIGMA_STEP = 1.0  # σ grows at most e-fold in one generation
_DECOMPOSITION_LAG = 0.5  # in 1 / (n (c_1 + c_mu)) generations: trades time for a fresh root

# Termination. Looser values free the budget sooner, and risk ending a run that would gain.
_LEADING_PART = 4  # the best quarter of a generation measures its progress
_MIN_LEADING = 2  # samples beside the best, so that their spread is no accident
_STALL_GENERATIONS, _STALL_PER_VARIABLE = 30, 40  # without progress; the latter times n / λ
_SETTLED_GAP_SHARE = 1e-3  # a spread of f this far below the gap to the best cannot close it
_SETTLED_TOLERANCES = 1e-7  # a spread of f this far below the tolerance is near rounding error
_MAX_DEVIATION = 10  # in ranges: it has diverged


def restart(task: Task, shared: SharedState, rng: np.random.Generator, number: int) -> "CmaEs":
    """Start run `number`, counted from 0: even ones at the best point, odd ones anywhere."""
    domain, pairs = task.domain, number // 2
    size = 4 + int(3 * math.log(domain.dimension))  # eq. 48
    if number % 2 == 0:
        sigma = 10 ** rng.uniform(*_LOCAL_LOG_SIGMAS) if number else _FIRST_SIGMA
        size *= 1 + min(pairs, _MAX_LOCAL_GROWTH)
        return CmaEs(task, shared, rng, shared.best.x, sigma, size)
    affordable = max(size, (task.budget - task.n_evals) // _MIN_GENERATIONS)
    size = min(size * 2 ** (pairs + _FIRST_DOUBLINGS), affordable)
    return CmaEs(task, shared, rng, domain.sample(rng, 1)[0], _GLOBAL_SIGMA, size)


class CmaEs(PortfolioSearch):
    """One run of active CMA-ES in the unit box. Samples outside are mirrored in at its faces."""

    def __init__(
        self,
        task: Task,
        shared: SharedState,
        rng: np.random.Generator,
        centre: Floats,
        sigma: float,
        size: int,
    ) -> None:
        self.task, self.shared, self.rng, self.sigma = task, shared, rng, sigma
        n = task.domain.dimension
        self.mean = (centre - task.domain.lower) / task.domain.width
        self._set_rates(n, size)
        self.covariance, self.root = np.eye(n), np.eye(n)  # root @ root is the covariance
        self.p_sigma, self.p_c = np.zeros(n), np.zeros(n)
        self.generation, self.level = 0, np.inf if task.n_eq else 0.0
        self.record, self.record_at = WORST_RANK, 0
        self._sample()

    def _set_rates(self, n: int, size: int) -> None:
        """The defaults of Table 1: weights by eqs. 49 to 53, and rates by eqs. 55 to 58."""
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        positive, negative = np.maximum(raw, 0.0), np.minimum(raw, 0.0)
        self.mu_eff = mu_eff = float(positive.sum() ** 2 / (positive @ positive))
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self.d_sigma = 1 + 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + self.c_sigma
        self.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        self.c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        self.c_mu = min(1 - self.c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        mu_eff_minus = float(negative.sum() ** 2 / (negative @ negative))
        total = min(
            1 + self.c_1 / self.c_mu,
            1 + 2 * mu_eff_minus / (mu_eff + 2),
            (1 - self.c_1 - self.c_mu) / (n * self.c_mu),
        )
        self.weights = positive / positive.sum()
        self.negative_weights = -total * negative / negative.sum()

    def _sample(self) -> None:
        """Draw the next generation, by eqs. 38 to 40."""
        self.z = self.rng.standard_normal((len(self.weights), len(self.mean)))
        self.y = self.z @ self.root
        folded = np.abs((self.mean + self.sigma * self.y + 1) % 2 - 1)
        self.points = self.task.domain.lower + folded * self.task.domain.width

    def update(self, x: Floats, values: Evaluations) -> None:
        violation = self.shared.scaled_violation(values, self.task.eq_tol)
        n, size = len(self.mean), len(violation)
        if self.level > 0:  # equalities need a band that the population can find
            median = float(np.sort(violation)[size // 2])
            self.level = min(self.level * (1 - _LEVEL_DECAY / (n + 2)), median)
        order = epsilon_order(values.f, violation, self.level)
        self._adapt(self.z[order], self.y[order])
        if self._should_stop(values.f[order], violation[order]):
            self.points = None
        else:
            self._sample()

    def _should_stop(self, f: Floats, violation: Floats) -> bool:
        """Whether the run has stagnated, collapsed, or settled far from the best value."""
        n, size = len(self.mean), len(f)
        row = size // _LEADING_PART
        if (typical := rank_of(float(violation[row]), float(f[row]))) < self.record:
            self.record, self.record_at = typical, self.generation
        spread = abs(f[-1] - f[0]) if violation[-1] == 0 else np.inf
        tolerance, n_leading = self.shared.tolerance(float(f[0])), max(row, _MIN_LEADING)
        leading_spread = float(np.ptp(f[: n_leading + 1]))
        settled = max(
            _SETTLED_GAP_SHARE * (f[-1] - self.shared.incumbent_f), _SETTLED_TOLERANCES * tolerance
        )
        # Once the covariance is singular but for rounding, the active update can turn it negative.
        variance = max(self.covariance.diagonal().max(), 0.0)
        return bool(
            self.generation - self.record_at > _STALL_GENERATIONS + _STALL_PER_VARIABLE * n / size
            or spread <= settled
            or (
                violation[n_leading] <= self.level
                and converged_at_boundary(leading_spread, spread, tolerance)
            )
            or not RESOLUTION < self.sigma * math.sqrt(variance) < _MAX_DEVIATION
        )

    def _adapt(self, z: Floats, y: Floats) -> None:
        """Update mean, paths, σ and covariance from the ranked samples z, and y = z @ root."""
        n, c_sigma, c_c = len(self.mean), self.c_sigma, self.c_c
        self.generation += 1
        shift = self.weights @ y  # eq. 41
        self.mean = self.mean + self.sigma * shift  # eq. 42
        normaliser = math.sqrt(c_sigma * (2 - c_sigma) * self.mu_eff)
        self.p_sigma = (1 - c_sigma) * self.p_sigma + normaliser * (self.weights @ z)  # eq. 43
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))  # E‖N(0, I)‖
        length = math.sqrt(self.p_sigma @ self.p_sigma) / expected
        # Eq. 44.
        self.sigma *= math.exp(min(c_sigma / self.d_sigma * (length - 1), _MAX_LOG_SIGMA_STEP))
        # The tutorial's h_σ stalls p_c while p_sigma is long.
        warm_up = math.sqrt(1 - (1 - c_sigma) ** (2 * self.generation))
        h_sigma = length < (1.4 + 2 / (n + 1)) * warm_up
        normaliser = h_sigma * math.sqrt(c_c * (2 - c_c) * self.mu_eff)
        self.p_c = (1 - c_c) * self.p_c + normaliser * shift  # eq. 45
        weights = self.weights + self.negative_weights * n / np.einsum("ij,ij->i", z, z)  # eq. 46
        kept = 1 - self.c_1 - self.c_mu * (1 + self.negative_weights.sum())
        kept += (not h_sigma) * self.c_1 * c_c * (2 - c_c)
        self.covariance = (  # eq. 47
            kept * self.covariance
            + (self.c_1 * self.p_c)[:, None] * self.p_c
            + (self.c_mu * weights * y.T) @ y
        )
        if self.generation % math.ceil(_DECOMPOSITION_LAG / (n * (self.c_1 + self.c_mu))) == 0:
            variances, axes = np.linalg.eigh(self.covariance)
            variances = np.maximum(variances, RESOLUTION * abs(variances[-1]))
            self.root = (axes * np.sqrt(variances)) @ axes.T
