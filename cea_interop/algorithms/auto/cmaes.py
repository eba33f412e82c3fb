"""The population for rough ground: CMA-ES, with the equations of Hansen's tutorial (2016)."""

import math

import numpy as np

from cea_interop.algorithms.auto.findings import Findings
from cea_interop.algorithms.auto.hair import at_edge
from cea_interop.algorithms.auto.search import Search
from cea_interop.constraints.epsilon import epsilon_order
from cea_interop.core.strategy import Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats


def restart(task: Task, known: Findings, rng: np.random.Generator, number: int) -> "CmaEs":
    """Run `number`, from 0: around the best point and, in turn, afresh with ever more samples."""
    domain, pairs = task.domain, number // 2
    size = 4 + int(3 * math.log(domain.dimension))
    if number % 2 == 0:
        sigma = 10 ** rng.uniform(-3, -0.7) if number else 0.1
        return CmaEs(task, known, rng, known.best.x, sigma, size * (1 + min(pairs, 4)))
    affordable = max(size, (task.budget - task.n_evals) // 300)
    size = min(size * 2 ** min(pairs + 2, 7), affordable)
    return CmaEs(task, known, rng, domain.sample(rng, 1)[0], 0.25, size)


class CmaEs(Search):
    """One run of active CMA-ES in the unit box. Samples outside are mirrored in at its faces."""

    def __init__(
        self,
        task: Task,
        known: Findings,
        rng: np.random.Generator,
        centre: Floats,
        sigma: float,
        size: int,
    ) -> None:
        self.task, self.known, self.rng, self.sigma = task, known, rng, sigma
        n = task.domain.dimension
        self.mean = (centre - task.domain.lower) / task.domain.width
        self._set_rates(n, size)
        self.covariance, self.root = np.eye(n), np.eye(n)  # root @ root is the covariance
        self.p_sigma, self.p_c = np.zeros(n), np.zeros(n)
        self.generation, self.level = 0, np.inf if task.n_eq else 0.0
        self.record, self.record_at = (math.inf, math.inf), 0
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
        """Eqs. 38 to 40."""
        self.z = self.rng.standard_normal((len(self.weights), len(self.mean)))
        self.y = self.z @ self.root
        folded = np.abs((self.mean + self.sigma * self.y + 1) % 2 - 1)
        self.points = self.task.domain.lower + folded * self.task.domain.width

    def update(self, x: Floats, values: Evaluations) -> None:
        violation = self.known.scaled_violation(values, self.task.eq_tol)
        n, size = len(self.mean), len(violation)
        if self.level > 0:  # equalities need a band that the population can find
            self.level = min(self.level * (1 - 0.3 / (n + 2)), float(np.sort(violation)[size // 2]))
        order = epsilon_order(values.f, violation, self.level)
        self._adapt(self.z[order], self.y[order])
        if self._spent(values.f[order], violation[order]):
            self.points = None
        else:
            self._sample()

    def _spent(self, f: Floats, violation: Floats) -> bool:
        """Whether the run has stagnated, collapsed, or settled far from the best value."""
        n, size = len(self.mean), len(f)
        if (typical := (float(violation[size // 4]), float(f[size // 4]))) < self.record:
            self.record, self.record_at = typical, self.generation
        spread = abs(f[-1] - f[0]) if violation[-1] == 0 else np.inf
        tolerance, leaders = self.known.tolerance(float(f[0])), max(size // 4, 2)
        lead = float(np.ptp(f[: leaders + 1]))
        settled = max(1e-3 * (f[-1] - self.known.incumbent), 1e-7 * tolerance)
        # Once the covariance is singular but for rounding, the active update can turn it negative.
        variance = max(self.covariance.diagonal().max(), 0.0)
        return bool(
            self.generation - self.record_at > 30 + 40 * n / size
            or spread <= settled
            or (violation[leaders] <= self.level and at_edge(lead, spread, tolerance))
            or not 1e-15 < self.sigma * math.sqrt(variance) < 10
        )

    def _adapt(self, z: Floats, y: Floats) -> None:
        """From the samples in ranked order: standard normal z, and y = z @ root."""
        n, c_sigma, c_c = len(self.mean), self.c_sigma, self.c_c
        self.generation += 1
        shift = self.weights @ y  # eq. 41
        self.mean = self.mean + self.sigma * shift  # eq. 42
        pull = math.sqrt(c_sigma * (2 - c_sigma) * self.mu_eff)
        self.p_sigma = (1 - c_sigma) * self.p_sigma + pull * (self.weights @ z)  # eq. 43
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        length = math.sqrt(self.p_sigma @ self.p_sigma) / expected
        self.sigma *= math.exp(min(c_sigma / self.d_sigma * (length - 1), 1.0))  # eq. 44
        h_sigma = length < (1.4 + 2 / (n + 1)) * math.sqrt(
            1 - (1 - c_sigma) ** (2 * self.generation)
        )
        pull = h_sigma * math.sqrt(c_c * (2 - c_c) * self.mu_eff)
        self.p_c = (1 - c_c) * self.p_c + pull * shift  # eq. 45
        weights = self.weights + self.negative_weights * n / np.einsum("ij,ij->i", z, z)  # eq. 46
        kept = 1 - self.c_1 - self.c_mu * (1 + self.negative_weights.sum())
        kept += (not h_sigma) * self.c_1 * c_c * (2 - c_c)
        self.covariance = (  # eq. 47
            kept * self.covariance
            + (self.c_1 * self.p_c)[:, None] * self.p_c
            + (self.c_mu * weights * y.T) @ y
        )
        if self.generation % math.ceil(0.5 / (n * (self.c_1 + self.c_mu))) == 0:
            variances, axes = np.linalg.eigh(self.covariance)
            self.root = (axes * np.sqrt(np.maximum(variances, 1e-15 * abs(variances[-1])))) @ axes.T
