"""The improved stochastic ranking evolution strategy.

Runarsson and Yao, "Search biases in constrained evolutionary optimization", IEEE Transactions on
Systems, Man, and Cybernetics C 35(2), 2005. Figure and equation numbers are theirs.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cea_interop.constraints.ranking import MOST_RANKED, pareto_penalty, stochastic_ranking
from cea_interop.core.options import Options
from cea_interop.core.strategy import Strategy, Task
from cea_interop.goals.evaluations import Evaluations
from cea_interop.numerics.arrays import Floats, Ints
from cea_interop.numerics.kernel import kernel
from cea_interop.numerics.random_stream import Stream, new_stream, normal

_REDRAWS = 10
_TINY = math.ulp(0.0)


@dataclass(frozen=True, kw_only=True)
class SresOptions(Options):
    """The options of `isres`, named after the paper's symbols."""

    mu: int = 60
    lam: int = 400
    ranking: Literal["stochastic", "overpenalized", "penalized"] = "stochastic"
    penalty: Literal["sum", "pareto", "pareto_constraints"] = "sum"
    beta: float = 2.0
    weights: tuple[float, ...] | None = None
    w0: float | None = None
    p_f: float = 0.45
    differential: bool | None = None
    gamma: float = 0.85
    alpha: float = 0.2
    phi: float = 1.0
    isotropic: bool = False
    sigma0: float | None = None

    def __post_init__(self) -> None:
        self.require("lam", 1 <= self.lam < MOST_RANKED, f"from 1 to {MOST_RANKED - 1:,}")
        self.require("mu", 1 <= self.mu <= self.lam, f"from 1 to lam = {self.lam}")
        self.require("p_f", 0 <= self.p_f <= 1, "from 0 to 1")
        self.require("alpha", 0 < self.alpha <= 1, "above 0 and at most 1")
        self.require("beta", self.beta > 0, "positive")
        self.require("weights", all(w > 0 for w in self.weights or ()), "positive")
        for_sum = self.weights is None or self.penalty == "sum"
        self.require("weights", for_sum, 'left out, unless penalty is "sum"')
        for_psi = self.w0 is None or (self.w0 > 0 and self.ranking == "penalized")
        self.require("w0", for_psi, 'positive, and left out unless ranking is "penalized"')
        self.require("gamma", self.gamma > 0, "positive")
        self.require("phi", 0 < self.phi <= 10, "above 0 and at most 10")
        self.require("sigma0", self.sigma0 is None or self.sigma0 > 0, "positive")


def smoothed_rate(phi: float, alpha: float, n: int) -> float:
    """The rate φ* at which smoothed step sizes change as much as unsmoothed ones do at φ.

    The paper says only that φ is scaled up. This is the formula of Runarsson's program.
    """
    chi = 1 / (2 * n) + 1 / (2 * math.sqrt(n))
    return math.sqrt(2 / chi * math.log((math.exp(phi**2 * chi / 2) - (1 - alpha)) / alpha))


class ImprovedSres(Strategy):
    """Improved stochastic ranking evolution strategy (Runarsson and Yao, 2005)."""

    name = "isres"
    options_type = SresOptions
    options: SresOptions

    def __init__(self, task: Task, options: SresOptions, rng: np.random.Generator) -> None:
        super().__init__(task, options, rng)
        domain, count = task.domain, task.n_ineq + task.n_eq
        one_each = options.weights is None or len(options.weights) == count
        options.require("weights", one_each, f"{count} numbers, for each g and then each h")
        self.sigma_cap = domain.width / math.sqrt(domain.dimension)  # Fig. 4, line 1
        if options.sigma0 is not None:
            self.sigma_cap = np.full(domain.dimension, options.sigma0)
        self.x = domain.sample(rng, options.lam)
        self.sigma = np.tile(self.sigma_cap, (options.lam, 1))
        self.parents: Floats | None = None
        self.parent_sigma = self.sigma[:0].copy()
        self.given: Evaluations | None = None  # values of the first rows of x, from start points

    def start(self, x: Floats, values: Evaluations) -> None:
        best = values.order()[: self.options.lam]
        self.x[: len(best)], self.given = x[best], values[best]
        if len(best) >= self.options.mu:  # enough parents: no random points are needed
            self.x = x[best]

    def propose(self) -> Floats:
        if self.parents is None:
            return self.x[len(self.given or ()) :]
        self._vary(self.parents, self.parent_sigma)
        return self.x

    def update(self, x: Floats, values: Evaluations) -> None:
        if self.given is not None:
            values, self.given = self.given.join(values), None
        best = self._rank(values)[: self.options.mu]  # lines 4 and 5
        self.parents, self.parent_sigma = self.x[best], self.sigma[best]

    def _rank(self, values: Evaluations) -> Ints:
        options, excess = self.options, values.excess(self.task.eq_tol)
        if options.penalty == "sum":  # eq. 4
            with np.errstate(over="ignore"):
                penalty = np.einsum("ij->i", excess**options.beta * (options.weights or 1.0))
            penalty[(penalty == 0) & ~values.feasible] = _TINY  # the powers have underflowed
        else:
            penalty = pareto_penalty(excess, values.f if options.penalty == "pareto" else None)
        penalty[values.failed] = np.inf
        if options.ranking == "stochastic":
            return stochastic_ranking(values.f, penalty, options.p_f, self.rng)
        if options.ranking == "penalized":  # ψ of eq. 4
            with np.errstate(over="ignore"):
                psi: Floats = values.f + (options.w0 or 1.0) * penalty
            return psi.argsort(kind="stable")
        # Infeasible points of one Pareto level stay in their order: f must not bias them.
        return np.lexsort((np.where(penalty > 0, 0.0, values.f), penalty))

    def _vary(self, parents: Floats, parent_sigma: Floats) -> None:
        options, domain, n = self.options, self.task.domain, self.task.domain.dimension
        differential = options.differential
        if differential is None:  # section III uses it with the penalty function only
            differential = options.penalty == "sum"
        n_differential = options.mu - 1 if differential else 0
        rate = smoothed_rate(options.phi, options.alpha, n)
        if options.isotropic:  # eq. 12
            log_factor = np.repeat(self.rng.normal(0, rate / math.sqrt(n), (options.lam, 1)), n, 1)
        else:  # eq. 13
            log_factor = self.rng.normal(0, rate / math.sqrt(2 * math.sqrt(n)), (options.lam, n))
            log_factor += self.rng.normal(0, rate / math.sqrt(2 * n), (options.lam, 1))
        self.x, self.sigma = offspring(
            parents,
            parent_sigma,
            np.exp(log_factor),
            self.rng.standard_normal((options.lam, n)),
            n_differential,
            options.gamma,
            options.alpha,
            self.sigma_cap if options.sigma0 is None else np.maximum(self.sigma_cap, domain.width),
            domain.lower,
            domain.upper,
            new_stream(self.rng),
        )

    def population(self) -> Floats | None:
        return self.parents

    def statistics(self) -> dict[str, Any]:
        if self.parents is None:  # after start points alone
            return {}
        return {"mean_step_size": float(self.parent_sigma.mean())}


@kernel
def offspring(
    parents: Floats,
    parent_sigma: Floats,
    sigma_factor: Floats,
    noise: Floats,
    n_differential: int,
    gamma: float,
    alpha: float,
    sigma_cap: Floats,
    lower: Floats,
    upper: Floats,
    stream: Stream,
) -> tuple[Floats, Floats]:
    """Lines 6 to 16 of Fig. 4: points and step sizes (λ, n) from ranked parents (μ, n)."""
    x, sigma = np.empty_like(noise), np.empty_like(noise)
    for k in range(len(x)):
        i = k % len(parents)
        for j in range(x.shape[1]):
            parent, step = parents[i, j], parent_sigma[i, j]
            if k < n_differential:
                value = parent + gamma * (parents[0, j] - parents[i + 1, j])  # eq. 14
            else:
                step = min(step * sigma_factor[k, j], sigma_cap[j])
                value = parent + step * noise[k, j]
            for _ in range(_REDRAWS):
                if lower[j] <= value <= upper[j]:
                    break
                value = parent + step * normal(stream)
            x[k, j] = value if lower[j] <= value <= upper[j] else parent
            sigma[k, j] = parent_sigma[i, j] + alpha * (step - parent_sigma[i, j])  # line 14
    return x, sigma
