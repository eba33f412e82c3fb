"""The rule for what an evaluation is spent on, the global model, and the runs that need both."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import cea_interop as cea
from cea_interop.algorithms.auto.bandit import Bandit
from cea_interop.algorithms.auto.surrogate.arms import ArmSelector
from cea_interop.algorithms.auto.surrogate.global_model import (
    KrigingFit,
    StationaryKernel,
    StationaryModels,
    farthest_first,
)
from cea_interop.algorithms.auto.surrogate.improvement import _log_improvement
from cea_interop.algorithms.auto.surrogate.search import SurrogateSearch
from cea_interop.numerics.arrays import squared_distances
from cea_interop.running.optimizer import ledger_of
from cea_interop.space.projection import ConstraintSet


def count_calls(monkeypatch, cls, name):
    calls, method = [], getattr(cls, name)
    monkeypatch.setattr(cls, name, lambda *a, **k: calls.append(a) or method(*a, **k))
    return calls


def test_half_of_a_promise_takes_back_half_of_the_charges():
    bandit = Bandit({"a": 1.0, "b": 1.0})
    bandit.charge("a", math.log(100))
    for share, weight in ((-3, 0.01), (0.5, 0.1), (7, 1)):
        bandit.reward("a", share)
        assert bandit.weights == pytest.approx({"a": weight, "b": 1})


def test_with_discrete_variables_restarts_take_turns_with_the_neighbours():
    """A neighbour changes one or two of them, which is too few where a better choice is far."""
    optimizer = cea.Optimizer([cea.Integer(0, 1)] * 10 + [(0, 1)] * 10, budget=1000)
    arms, turns = ArmSelector(ledger_of(optimizer).task), []
    arms.offer(1.0, blocked=False)
    for _ in range(20):
        turns.append(arms.rival()[0])
        arms.charge(turns[-1], np.zeros((1, 20)))
    assert turns.count("restart") == turns.count("neighbour") == 10


@pytest.mark.parametrize("u", [-20.0, -3.0, 0.0, 2.0, 45.0])
def test_expected_improvement_is_its_integral(u):
    low = min(u, 0) - 12
    expected = integrate.quad(lambda y: (u - y) * stats.norm.pdf(y), low, u, epsabs=0)[0]
    assert _log_improvement(np.array([u])) == pytest.approx(math.log(expected), abs=1e-6)


def test_kriging_of_two_points_has_the_mean_and_variance_worked_out_on_paper():
    """With the correlation ρ, the residuals ±1 give the variance 2 / (1 - ρ)."""
    z, kernel = np.array([[0.0], [1.0]]), StationaryKernel(1.0, analytic=True)
    fit = KrigingFit(kernel, squared_distances(z, z), z @ z.T, np.array([[3.0], [5.0]]))
    assert [*fit.mean, *fit.variance] == pytest.approx([4, 2 / (1 - math.exp(-0.5))], rel=1e-5)


def test_the_global_model_extrapolates_a_plane_and_doubts_a_wave():
    def outputs(z):
        return np.column_stack((z @ [1.0, -2.0], np.sin(9 * z[:, 0]) * np.cos(7 * z[:, 1])))

    z = np.random.default_rng(0).uniform(0, 0.4, (30, 2))
    z, probes = z[farthest_first(z)], np.array([[0.2, 0.2], [0.9, 1.0]])
    model = StationaryModels(z, outputs(z))
    means, deviations = model.predict(probes)
    errors = np.abs(model.scale * np.sinh(means) - outputs(probes))
    assert errors[:, 0].max() < 1e-4 and errors[0, 1] < 1e-2
    assert (model.scale * deviations)[1, 0] < 1e-2 < 0.2 < (model.scale * deviations)[1, 1]


def gardner(x):
    """From (6, π), a local search ends at -1.12. With x1 above 1, the optimum is at (3π/2, 6)."""
    return np.cos(2 * x[0]) * np.cos(x[1]) + np.sin(x[0]), np.cos(x.sum()) - 0.5


def test_a_wrong_basin_is_left_and_the_right_one_is_polished_last():
    problem = cea.Problem(gardner, [(0, 6), (1, 6)], n_ineq=1)
    result = cea.minimize(problem, budget=60, seed=0, x0=[5.9, 3.1])
    assert result.feasible and result.f == pytest.approx(-1 - math.cos(6), rel=1e-6)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_far_feasible_island_is_found_within_thirty_runs(seed):
    """The start lies by the island about (π/2, 3π/2), where f > 5. The other one has f < 1."""
    problem = cea.Problem(
        lambda x: (np.sin(x[0]) + x[1], np.sin(x[0]) * np.sin(x[1]) + 0.95), [(0, 6)] * 2, n_ineq=1
    )
    result = cea.minimize(problem, budget=30, seed=seed, x0=[1.2, 4.9], target=1)
    assert result.feasible and result.f <= 1


def test_with_many_variables_single_moves_reach_the_deeper_wells():
    """Each variable has a well of depth 1 at 0.2, where it starts, and one of depth 2 at 0.8."""

    def wells(x):
        return -np.sum(np.exp(-50 * (x - 0.2) ** 2) + 2 * np.exp(-50 * (x - 0.8) ** 2))

    problem = cea.Problem(wells, [(0, 1)] * 10)
    assert cea.minimize(problem, budget=200, seed=0, x0=[0.2] * 10, target=-15).f <= -15


def test_a_global_model_that_promises_in_vain_gives_way_at_a_kink():
    """A smooth model of a cone keeps promising gains beside its tip."""
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    problem = cea.Problem(lambda x: abs(turn @ (x - [0.7, -1.3, 2.1, 0.4])).sum(), [(-5, 5)] * 4)
    result = cea.minimize(problem, budget=200, seed=1, x0=[-2.5, 1, -1, -1.3], target=1e-3)
    assert result.f <= 1e-3 and result.n_evals < 170


def test_a_better_choice_is_found_while_the_search_crawls_along_failures():
    """Each choice ends at the edge a + b = 1, at 10.5 for k = 0 and at 10.1 for k = 1.

    At the same a and b, k = 1 is worse than k = 0 wherever that does well.
    """

    def function(x):
        a, b, k = x
        f = 10 + (a - 1 + k) ** 2 * (1 + 3 * k) + (b - 1 - 0.5 * k) ** 2 * (1 - 0.2 * k)
        return f - 0.1 * k if a + b <= 1 else np.nan

    problem = cea.Problem(function, [(0, 1), (0, 1), cea.Integer(0, 1)])
    assert cea.minimize(problem, budget=50, seed=0, x0=[0.5, 0.2, 0], target=10.3).x[2] == 1


def test_a_solved_linear_programme_needs_no_more_models(monkeypatch):
    steps = count_calls(monkeypatch, SurrogateSearch, "_step")
    rng = np.random.default_rng(0)
    rows, c = rng.random((4, 12)), -rng.random(12)
    problem = cea.Problem(lambda x: (c @ x, rows @ x - 2), [(0, 1)] * 12, n_ineq=4)
    best = optimize.linprog(c, rows, np.full(4, 2), bounds=(0, 1)).fun
    assert cea.minimize(problem, budget=200, seed=0).f == pytest.approx(best, rel=1e-8)
    assert len(steps) < 15


def test_the_global_steps_candidates_are_not_repaired_one_by_one(monkeypatch):
    repairs = count_calls(monkeypatch, ConstraintSet, "nearest")
    problem = cea.Problem(lambda x: gardner(x)[0], [(0, 6)] * 2, requires="x0 * x1 <= 4")
    optimizer = cea.Optimizer(problem, budget=30, seed=0)
    while not optimizer.done:
        batch = optimizer.ask()
        assert (batch.x.prod(axis=1) <= 4).all()
        optimizer.tell(batch.ids, *problem.evaluate(batch.x))
    assert len(repairs) < 400  # one global step alone has 600 candidates
