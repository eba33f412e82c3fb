"""Random simulators with limits, whose true means are known in closed form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

import cea_interop as cea


@dataclass(frozen=True)
class Simulator:
    """`draw` gives f and g of one run, and `means` their means. `tolerance` is on the true f."""

    space: list
    means: Callable[[np.ndarray], np.ndarray]
    draw: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    best: float
    tolerance: float
    budget: int
    seeded: bool = False
    n_ineq: int = 1

    def problem(self, seed: int) -> cea.Problem:
        fresh = np.random.default_rng([seed, 1])

        def run(x: np.ndarray, run_seed: int | None = None) -> tuple[float, np.ndarray]:
            values = self.draw(x, fresh if run_seed is None else np.random.default_rng(run_seed))
            return values[0], values[1:]

        kind = {"seeded" if self.seeded else "noisy": True}
        return cea.Problem(run, self.space, n_ineq=self.n_ineq, **kind)


def _ball(x: np.ndarray) -> np.ndarray:
    return np.array([x.sum(), x @ x - 1])


def _queues(x: np.ndarray) -> np.ndarray:
    """The capacity of three M/M/1 queues with arrival rates 2, 3 and 4, and their total delay."""
    return np.array([x.sum(), (1 / np.maximum(x - [2, 3, 4], 0.005)).sum() - 3])


def _queues_run(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    cost, excess = _queues(x)
    return np.array([cost, (excess + 3) * rng.gamma(6, 1 / 6) - 3])


def _stocks(x: np.ndarray) -> np.ndarray:
    """Two stocks for demands of 4 ± 1, of which either may run out on one day in ten."""
    return np.array([x.sum(), 0.9 - stats.norm.cdf(x - 4).prod()])


def _stocks_run(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.array([x.sum(), (rng.normal(4, 1, 2) > x).any() - 0.1])


def _ball_run(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return _ball(x) + 0.2 * rng.standard_t(3, 2)


_BEST_STOCKS = 2 * (4 + stats.norm.ppf(0.9**0.5))
SIMULATORS = {
    "heavy tails": Simulator([(-2, 2)] * 6, _ball, _ball_run, -(6**0.5), 0.08, 600),
    "queues": Simulator([(0, 10)] * 3, _queues, _queues_run, 12, 0.25, 1000),
    "staff": Simulator([cea.Integer(1, 10)] * 3, _queues, _queues_run, 13, 0, 300, seeded=True),
    "stocks": Simulator([(0, 10)] * 2, _stocks, _stocks_run, _BEST_STOCKS, 0.35, 1000, seeded=True),
}


def with_errors(name: str, share: float) -> Simulator:
    """A named problem with normal errors, of a share of each output's spread over the box.

    Its budget is 100 (n + 1), and its tolerance is the standard deviation of one run's f.
    """
    exact = cea.get_problem(name)

    def means(x: np.ndarray) -> np.ndarray:
        return np.hstack([part[0] for part in exact.evaluate(x)[:2]])

    low, high = exact.space.lower, exact.space.upper
    sample = [means(x) for x in np.random.default_rng(0).uniform(low, high, (200, len(low)))]
    sd = share * stats.median_abs_deviation(sample)
    return Simulator(
        list(exact.space.variables),
        means,
        lambda x, rng: rng.normal(means(x), sd),
        exact.best_known,
        sd[0],
        100 * (len(low) + 1),
        n_ineq=exact.n_ineq,
    )
