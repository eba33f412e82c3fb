"""pycma with restarts as a rival for `cea-interop bench`."""

import warnings
from typing import Any

import numpy as np

from cea_interop import Categorical, Integer, Problem

try:
    import cma
except ImportError:
    raise ImportError("it needs pycma: pip install 'cea-interop[peers]'") from None

_SIGMA = 0.2  # of each variable's range, as in Hansen's BIPOP-CMA-ES on BBOB


def bipop(problem: Problem, budget: int, seed: int) -> None:
    """Restarts that alternate between a doubling population and small ones."""
    _restart(problem, budget, seed, alternate=True)


def ipop(problem: Problem, budget: int, seed: int) -> None:
    """Restarts with a doubling population."""
    _restart(problem, budget, seed, alternate=False)


def _restart(problem: Problem, budget: int, seed: int, *, alternate: bool) -> None:
    """The schedule of Hansen (2009). `cma.fmin2` has it too, but on NumPy's global generator."""
    rng = np.random.default_rng(seed)
    usual = large = 4 + int(3 * np.log(len(problem.space)))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        first = _search(problem, rng, usual, _SIGMA, budget)
        spent_large = spent_small = last_large = 0
        while (left := budget - first - spent_large - spent_small) > 0:
            if alternate and spent_small < spent_large:
                size = int(usual * (large / usual / 2) ** rng.random() ** 2)
                sigma = _SIGMA * 0.01 ** rng.random()
                spent_small += _search(problem, rng, size, sigma, min(left, last_large // 2))
            else:
                large *= 2
                last_large = _search(problem, rng, large, _SIGMA, left)
                spent_large += last_large


def _search(problem: Problem, rng: np.random.Generator, size: int, sigma: float, most: int) -> int:
    """One run of CMA-ES, with pycma's augmented Lagrangian. Returns its evaluations."""
    space = problem.space
    whole = np.array([isinstance(v, Integer | Categorical) for v in space.variables])
    # pycma wants integers in their own units, and gets the others in the unit interval.
    origin = np.where(whole, 0.0, space.lower)
    scale = np.where(whole, 1.0, space.upper - space.lower)
    low, high = np.where(whole, space.lower - 0.49, 0.0), np.where(whole, space.upper + 0.49, 1.0)
    options: dict[str, Any] = {
        "bounds": [low.tolist(), high.tolist()],
        "CMA_stds": high - low,
        "integer_variables": np.flatnonzero(whole).tolist(),
        "popsize": size,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
        "signals_filename": "",
        "verbose": -9,
    }
    if problem.n_ineq + problem.n_eq:
        options["tolstagnation"] = 0  # the Lagrangian's values need not fall
    search = cma.CMAEvolutionStrategy(rng.uniform(low, high), sigma, options)
    lagrangian = cma.AugmentedLagrangian(len(space))
    lagrangian.logging = 0
    spent = 0
    while not spent or (spent < most and not search.stop()):
        points = search.ask()
        f, g, h = problem.evaluate(origin + scale * np.array(points))
        g = np.hstack((g, h - problem.eq_tol, -h - problem.eq_tol))
        search.tell(points, _fitness(lagrangian, f, g).tolist())
        spent += len(points)
    return spent


def _fitness(lagrangian: Any, f: Any, g: Any) -> Any:
    """The steps of `cma.ConstrainedFitnessAL`, for a whole population at once."""
    valid = np.isfinite(f) & np.isfinite(g).all(axis=1)
    fitness = np.where(valid, f, np.inf)
    if g.size and valid.any():
        if not lagrangian.is_initialized:
            lagrangian.set_coefficients(f[valid], g[valid])
        fitness[valid] += [sum(lagrangian(row)) for row in g[valid]]
        fitness[np.isnan(fitness)] = np.inf
        best = fitness.argmin()
        if valid[best]:
            lagrangian.update(f[best], g[best])
    return fitness
