"""Mixed-integer steps, against SciPy's `milp` and against enumeration."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import cea_interop as cea


def knapsack(rng, n):
    weights = rng.integers(5, 60, (2, n))
    return -(weights.mean(axis=0) + rng.integers(0, 15, n)), weights, weights.sum(axis=1) // 3, 0


def covering(rng, n):
    covers = (rng.random((n // 2, n)) < 0.1) | np.eye(n // 2, n, dtype=bool)
    return rng.integers(1, 20, n), -1.0 * covers, -np.ones(n // 2), 0


def matching(rng, n):
    k = round(n**0.5)
    once = np.vstack((np.kron(np.eye(k), np.ones(k)), np.kron(np.ones(k), np.eye(k))))
    return rng.integers(1, 100, n), once, np.ones(2 * k), 2 * k


def pick_ten(rng, n):
    return rng.integers(0, 100, n), np.ones((1, n)), np.array([10]), 1


def linear_problem(kind, n, seed):
    cost, rows, rhs, n_eq = kind(np.random.default_rng(seed), n)
    rules = LinearConstraint(rows, rhs if n_eq else -np.inf, rhs)
    exact = {"mip_rel_gap": 0}
    best = milp(cost, integrality=1, bounds=Bounds(0, 1), constraints=rules, options=exact).fun

    def outputs(x):
        residuals = x @ rows.T - rhs
        return (x @ cost, None, residuals) if n_eq else (x @ cost, residuals)

    space, counts = [cea.Integer(0, 1)] * n, {"n_eq": n_eq, "n_ineq": len(rows) - n_eq}
    return cea.Problem(outputs, space, vectorized=True, **counts), best


@pytest.mark.parametrize("budget", [150, 100_000])
@pytest.mark.parametrize("kind", [knapsack, covering, matching, pick_ten])
def test_linear_problems_come_out_as_milp_has_them(kind, budget):
    problem, best = linear_problem(kind, 36, seed=3)
    result = cea.minimize(problem, budget=budget, seed=1, target=best + 1e-6)
    assert result.f == pytest.approx(best) and result.feasible and result.n_evals < 600


def test_a_convex_problem_that_rounding_misses():
    """The nearest point of a skewed lattice, which is not the rounded nearest real one."""
    rng = np.random.default_rng(5)
    basis, aim = np.eye(6) + 0.9 * rng.normal(size=(6, 6)), np.tile([0.45, -0.4], 3)

    def distance(x):
        return (((x - aim) @ basis) ** 2).sum(axis=1)

    best = distance(np.array(list(itertools.product(range(-3, 4), repeat=6)))).min()
    assert best < 0.8 * distance(np.rint(aim)[None])[0]
    problem = cea.Problem(distance, [cea.Integer(-3, 3)] * 6, vectorized=True)
    assert cea.minimize(problem, budget=3000, seed=1, target=best + 1e-9).stop_reason == "target"


def plants(x):
    """Twelve units, each with a price for building it and a flow that needs it."""
    built, flow = x[:, :12], x[:, 12:]
    cost = built @ (5 + np.arange(12) * 7 % 12) + flow**2 @ (1 + np.arange(12) * 5 % 12) / 10
    return cost, np.column_stack((flow - 20 * built, 20 - flow.sum(axis=1)))


@pytest.mark.parametrize(("budget", "seed"), [(1000, 1), (100_000, 1), (100_000, 2)])
def test_a_pipe_only_if_its_unit_is_built(budget, seed):
    """For given units, flows go inversely as their prices, and cost 20² over the sum of those."""
    built = np.array(list(itertools.product((0, 1), repeat=12)))[1:]
    ease = built @ (10 / (1 + np.arange(12) * 5 % 12))
    best = (built @ (5 + np.arange(12) * 7 % 12) + 400 / ease).min()
    space = [cea.Integer(0, 1)] * 12 + [(0, 20)] * 12
    problem = cea.Problem(plants, space, n_ineq=13, vectorized=True)
    result = cea.minimize(problem, budget=budget, seed=seed, target=best * 1.0001)
    assert result.f <= best * 1.0001 and result.n_evals <= (300 if budget == 1000 else 1200)


@pytest.mark.parametrize("budget", [120, 100_000])
def test_categories_have_no_order(budget):
    rng = np.random.default_rng(2)
    price, weight = rng.integers(1, 99, (2, 8, 5))
    rules = LinearConstraint(np.kron(np.eye(8), np.ones(5)), 1, 1), (weight.ravel(), 0, 250)
    best = milp(price.ravel(), integrality=1, bounds=(0, 1), constraints=rules).fun

    def basket(x):
        picked = np.arange(8), x.astype(int)
        return price[picked].sum(axis=1), weight[picked].sum(axis=1) - 250

    problem = cea.Problem(basket, [cea.Categorical(list("abcde"))] * 8, n_ineq=1, vectorized=True)
    result = cea.minimize(problem, budget=budget, seed=1, target=best + 0.5)
    assert result.f == best and result.n_evals < 400


@pytest.mark.parametrize("budget", [150, 100_000])
def test_linear_requires_go_into_the_programme(budget):
    price = np.random.default_rng(0).permutation(30) + 1.0
    rules = [" + ".join(f"x{k}" for k in range(30)) + " == 6", f"x{price.argmin()} == 0"]
    problem = cea.Problem(lambda x: x @ price, [cea.Integer(0, 1)] * 30, requires=rules)
    result = cea.minimize(problem, budget=budget, seed=1, target=sum(range(2, 8)))
    assert result.stop_reason == "target" and result.n_evals < 400


def test_outer_approximation_continues_from_a_copy_bit_for_bit():
    run = cea.Optimizer([cea.Integer(0, 1)] * 12 + [(0, 20)] * 12, n_ineq=13, seed=2)
    twin = None
    while run.result.n_evals < 1500:
        if twin is None or run.result.n_evals % 7 == 0:
            twin = pickle.loads(pickle.dumps(run))
        batch = run.ask()
        assert np.array_equal(twin.ask().x, batch.x)
        for each in (run, twin):
            each.tell(batch.ids, *plants(batch.x))
