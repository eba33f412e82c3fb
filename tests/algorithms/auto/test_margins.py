"""A result must hold in a program that rounds differently."""

import numpy as np
import pytest

import cea_interop as cea


def as_another_program_sees(problem, result):
    """The outputs where each inner real value is off by up to some 50 units in the last place."""
    space = problem.space
    real = np.array([isinstance(variable, cea.Real) for variable in space.variables])
    inner = real & (space.lower < result.x) & (result.x < space.upper)
    errors = np.random.default_rng(0).uniform(-1e-14, 1e-14, (200, len(space)))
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
