"""The population for rough ground: CMA-ES, with the equations of Hansen's tutorial (2016)."""

import math

import numpy as np

from cea_interop.algorithms.auto.knowledge import Knowledge
from cea_interop.algorithms.auto.lane import Search
from cea_interop.constraints.epsilon import epsilon_order
from cea_interop.core.evaluations import Evaluations
from cea_interop.core.strategy import Task
from cea_interop.numerics.arrays import Floats


def restart(task: Task, known: Knowledge, rng: np.random.Generator, number: int) -> "Adaptation":
    """Run `number`, from 0: around the best point and, in turn, afresh with ever more samples."""
    domain, pairs = task.domain, number // 2
    size = 4 + int(3 * math.log(domain.dimension))
    if number % 2 == 0:
        sigma = 10 ** rng.uniform(-3, -0.7) if number else 0.1
        return Adaptation(task, known, rng, known.best.x, sigma, size * (1 + min(pairs, 4)))
    affordable = max(size, (task.budget - task.n_evals) // 300)
    size = min(size * 2 ** min(pairs + 2, 7), affordable)
    return Adaptation(task, known, rng, domain.sample(rng, 1)[0], 0.25, size)


class Adaptation(Search):
    """One run of active CMA-ES in the unit box. Samples outside are mirrored in at its faces."""

    def __init__(
        self,
        task: Task,
        known: Knowledge,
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
        self.sigma_path, self.path = np.zeros(n), np.zeros(n)
        self.generation, self.level = 0, np.inf if task.n_eq else 0.0
        self.record, self.record_at = (math.inf, math.inf), 0
        self._sample()

    def _set_rates(self, n: int, size: int) -> None:
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        positive, negative = np.maximum(raw, 0.0), np.minimum(raw, 0.0)
        self.mass = mass = float(positive.sum() ** 2 / (positive @ positive))
        self.c_sigma = (mass + 2) / (n + mass + 5)
        self.d_sigma = 1 + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1) + self.c_sigma
        self.c_path = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self.c_1 = 2 / ((n + 1.3) ** 2 + mass)
        self.c_mu = min(1 - self.c_1, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
        negative_mass = float(negative.sum() ** 2 / (negative @ negative))
        total = min(
            1 + self.c_1 / self.c_mu,
            1 + 2 * negative_mass / (mass + 2),
            (1 - self.c_1 - self.c_mu) / (n * self.c_mu),
        )
        self.weights = positive / positive.sum()
        self.negative_weights = -total * negative / negative.sum()

    def _sample(self) -> None:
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
        settled = max(1e-3 * (f[-1] - self.known.bar), 1e-7 * self.known.tolerance(float(f[0])))
        return bool(
            self.generation - self.record_at > 30 + 40 * n / size
            or spread <= settled
            or not 1e-15 < self.sigma * math.sqrt(self.covariance.diagonal().max()) < 10
        )

    def _adapt(self, z: Floats, y: Floats) -> None:
        """From the samples in ranked order: standard normal z, and y = z @ root."""
        n, c_sigma, c_path = len(self.mean), self.c_sigma, self.c_path
        self.generation += 1
        shift = self.weights @ y
        self.mean = self.mean + self.sigma * shift
        pull = math.sqrt(c_sigma * (2 - c_sigma) * self.mass)
        self.sigma_path = (1 - c_sigma) * self.sigma_path + pull * (self.weights @ z)
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        length = math.sqrt(self.sigma_path @ self.sigma_path) / expected
        self.sigma *= math.exp(min(c_sigma / self.d_sigma * (length - 1), 1.0))
        steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(
            1 - (1 - c_sigma) ** (2 * self.generation)
        )
        pull = steady * math.sqrt(c_path * (2 - c_path) * self.mass)
        self.path = (1 - c_path) * self.path + pull * shift
        weights = self.weights + self.negative_weights * n / np.einsum("ij,ij->i", z, z)
        kept = 1 - self.c_1 - self.c_mu * (1 + self.negative_weights.sum())
        kept += (not steady) * self.c_1 * c_path * (2 - c_path)
        self.covariance = (
            kept * self.covariance
            + (self.c_1 * self.path)[:, None] * self.path
            + (self.c_mu * weights * y.T) @ y
        )
        if self.generation % math.ceil(0.5 / (n * (self.c_1 + self.c_mu))) == 0:
            variances, axes = np.linalg.eigh(self.covariance)
            self.root = (axes * np.sqrt(np.maximum(variances, 1e-15 * abs(variances[-1])))) @ axes.T
