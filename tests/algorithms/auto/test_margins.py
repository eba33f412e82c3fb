"""A result must hold in a program that rounds differently."""

from fractions import Fraction

import numpy as np
import pytest

import cea_interop as cea


def as_another_program_sees(problem, result, error=1e-14):
    """The outputs where each inner real value is off, by default by up to 50 last places."""
    space = problem.space
    real = np.array([isinstance(variable, cea.Real) for variable in space.variables])
    inner = real & (space.lower < result.x) & (result.x < space.upper)
    errors = np.random.default_rng(0).uniform(-error, error, (200, len(space)))
    return problem.evaluate(result.x * (1 + errors * inner))


@pytest.mark.parametrize("budget", [100, 40_000])
@pytest.mark.parametrize("name", ["cec2020/RC19", "cec2020/RC20", "cec2020/RC29", "g/g05"])
def test_it_ends_a_margin_inside_its_constraints(name, budget):
    problem = cea.get_problem(name)
    result = cea.minimize(problem, budget=budget, seed=1)
    _, g, h = as_another_program_sees(problem, result)
    assert g.max() <= 0 and np.abs(h).max(initial=0) <= problem.eq_tol
    assert result.f == pytest.approx(problem.best_known, rel=1e-5 if budget == 100 else 1e-8)


def test_it_ends_clear_of_a_jump():
    def ledge(x):
        return x[:, 0] + (x[:, 1] - 0.3) ** 2 + 50 * (x[:, 0] + 0.2 * x[:, 1] < 1.1)

    problem = cea.Problem(ledge, [(0, 3), (0, 3)], vectorized=True)
    result = cea.minimize(problem, budget=20_000, seed=1)
    assert as_another_program_sees(problem, result)[0].max() == pytest.approx(1.03, abs=1e-6)


def test_a_round_optimum_comes_back_exactly():
    problem = cea.Problem(
        lambda x: (2 * x[0] + x[1], [1.5 - x.sum(), 0.5 - x[0]]), [(0, 3)] * 2, n_ineq=2
    )
    assert cea.minimize(problem, budget=2000, seed=1).x.tolist() == [0.5, 1.0]


def exact(values):
    return np.array([Fraction(value) for value in values])


@pytest.mark.parametrize(("seed", "offset"), [(0, 0.0), (1, 1e3)])
def test_with_budget_to_spare_the_margin_narrows_and_still_holds_in_exact_arithmetic(seed, offset):
    """The optimum is the vertex of four planes. Adding and removing `offset` loses three digits."""
    rng = np.random.default_rng(seed)
    normals, vertex = np.eye(4) + rng.uniform(-0.2, 0.2, (4, 4)), rng.uniform(1, 2, 4)
    limits, costs = normals @ vertex, -normals.sum(axis=0)
    problem = cea.Problem(
        lambda x: (costs @ x, (normals @ x + offset) - limits - offset), [(0, 3)] * 4, n_ineq=4
    )
    result = cea.minimize(problem, budget=5000, seed=seed, observers=[lambda g: g.n_evals > 700])
    slacks = exact(limits) - [exact(normal) @ exact(result.x) for normal in normals]
    rounding = np.spacing(2 + offset)
    assert slacks.min() > rounding and slacks.max() < 300 * rounding


def test_the_margin_narrows_where_slopes_depend_on_the_distance_from_the_optimum():
    def outputs(x):
        z = x - [0.3, 0.7, 1.1]
        z *= 1 + 0.04 * np.sin(9 * np.log(np.abs(z) + 1e-300))
        return z @ [1e3, 2e3, 3e3], [-z[0] - 0.3 * z[1], -z[1] - 0.3 * z[2], -z[2] - 0.3 * z[0]]

    problem = cea.Problem(outputs, [(0, 3)] * 3, n_ineq=3)
    result = cea.minimize(problem, budget=1500, seed=1, target=1e-8)  # the wide margin costs 5e-7
    assert result.stop_reason == "target"
    assert as_another_program_sees(problem, result, 1e-15)[1].max() < 0
