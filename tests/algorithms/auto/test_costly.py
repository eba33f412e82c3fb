"""Runs of `auto` on a few dozen evaluations, against published optima and ones found on paper."""

import zlib

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.auto.handover import models_are_affordable
from cea_interop.algorithms.auto.portfolio import Portfolio
from cea_interop.algorithms.auto.surrogate.search import SurrogateSearch
from cea_interop.core.strategy import Task
from cea_interop.space.domain import Domain


def reaches(problem, best, share, budget, **settings):
    target = best + share * max(abs(best), 1e-2)
    result = cea.minimize(problem, target=target, budget=budget, **{"seed": 0, **settings})
    return result.stop_reason == "target"


def hs71(x):
    """Problem 71 of Hock and Schittkowski."""
    return x[0] * x[3] * x[:3].sum() + x[2], [25 - x.prod()], [x @ x - 40]


HS71, HS71_BEST = cea.Problem(hs71, [(1, 5)] * 4, n_ineq=1, n_eq=1), 17.0140173
ROSENBROCK_IN_A_DISC = cea.Problem(
    lambda x: (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, x @ x - 1), [(-2, 2)] * 2, n_ineq=1
)
DISC_BEST = 0.0456748


@pytest.mark.parametrize(
    ("name", "per_variable"), [("g04", 4), ("g06", 12), ("g07", 6), ("g09", 12), ("g10", 8)]
)
def test_smooth_problems_take_a_few_evaluations_per_variable(name, per_variable):
    problem = cea.get_problem(f"g/{name}")
    assert reaches(problem, problem.best_known, 1e-4, per_variable * (len(problem.space) + 1))


def test_the_search_begins_with_steps_along_the_axes_from_the_start_point():
    optimizer, start = cea.Optimizer(HS71, budget=25, seed=0, x0=[1, 5, 5, 1]), [1, 5, 5, 1]
    first = optimizer.ask()
    optimizer.tell(first.ids, *HS71.evaluate(first.x))
    assert np.array_equal(optimizer.ask().x != start, np.eye(4))
    assert reaches(HS71, HS71_BEST, 1e-4, 25, x0=start)


@pytest.mark.parametrize("when", ["first", "later"])
def test_added_results_replace_evaluations(when):
    """Fifty points fix a quadratic in six variables, so the first steps are at its minimum."""
    problem = cea.Problem(lambda x: 1 + ((x - 0.3) ** 2).sum() + (x[0] - x[1]) ** 2, [(-1, 1)] * 6)
    optimizer = cea.Optimizer(problem, budget=100, seed=0)

    def run(n_batches):
        for _ in range(n_batches):
            batch = optimizer.ask()
            optimizer.tell(batch.ids, *problem.evaluate(batch.x))

    run(3 if when == "later" else 0)
    x = np.random.default_rng(0).uniform(-1, 1, (50, 6))
    optimizer.add(x, *problem.evaluate(x))
    run(4)
    assert optimizer.result.f < 1 + 1e-6


def test_noise_is_smoothed_without_evaluations_of_its_own():
    def true(x):
        return 1 + ((x - 1) ** 2 * [1, 2, 3, 4]).sum()

    def noisy(x):
        errors = 0.01 * np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal(2)
        return true(x) + errors[0], x[0] + errors[1]

    result = cea.minimize(cea.Problem(noisy, [(-3, 3)] * 4, n_ineq=1), budget=50, seed=0)
    assert true(result.x) < 2.08 and result.x[0] < 0.04


@pytest.mark.parametrize("way", ["nan", "penalty", "yes or no"])
def test_a_minimum_on_the_edge_of_where_runs_fail(way):
    def function(x):
        f, beyond = ((x - 3) ** 2).sum(), x.sum() > 6
        if way == "yes or no":
            return f, float(beyond)
        return {"nan": np.nan, "penalty": 1e20}[way] if beyond else f, -1.0

    assert reaches(cea.Problem(function, [(-5, 5)] * 3, n_ineq=1), 3, 1e-2, 120, x0=[0, 1, -1])


def test_a_constraint_that_levels_off_above_its_limit_is_left_for_another_start():
    def function(x):
        return ((x - 0.5) ** 2).sum() + 1, 0.1 + np.exp(-20 * x[0]) - 2 * max(x[1:].mean() - 0.3, 0)

    problem = cea.Problem(function, [(0, 1)] * 6, n_ineq=1)
    assert reaches(problem, 1, 1e-2, 40, x0=np.full(6, 0.1))


def test_a_strip_where_runs_fail_is_crossed():
    problem = cea.Problem(
        lambda x: np.nan if 0.3 < x[0] < 0.4 else (x[0] - 0.6) ** 2 + (x[1:] ** 2).sum() + 1,
        [(0, 1)] + [(-1, 1)] * 3,
    )
    assert reaches(problem, 1, 1e-4, 40, x0=[0.1, 0.3, 0.3, 0.3])


def test_steps_too_wide_for_any_slope_are_crossed():
    problem = cea.Problem(lambda x: np.floor(abs(x - [3, -3, 2]) / 1.5).sum(), [(-5, 5)] * 3)
    assert reaches(problem, 0, 0, 60, x0=[-0.7, 0.7, -1.7])


def test_a_budget_that_is_left_over_finds_the_deeper_well():
    def wells(x):
        return min(((x - 2) ** 2).sum() + 1, ((x + 2) ** 2).sum() + 0.5)

    assert reaches(cea.Problem(wells, [(-4, 4)] * 3), 0.5, 1e-4, 80, x0=[2.5, 2, 1.5])


def test_bounds_that_are_decades_wider_than_the_start_point():
    problem = cea.Problem(ROSENBROCK_IN_A_DISC.fn, [(-1e9, 1e9)] * 2, n_ineq=1)
    assert reaches(problem, DISC_BEST, 1e-4, 100, x0=[-1.2, 1])


def test_integer_ordinal_and_categorical_variables_together():
    def design(p):
        cost = {"oak": 2, "ash": 0, "elm": 1}[p["wood"]] + (p["n"] - 6.3) ** 2 + p["gauge"]
        return cost + (p["x"] - p["n"] / 3) ** 2, 1.8 - p["gauge"]

    space = {
        "wood": cea.Categorical(["oak", "ash", "elm"]),
        "n": cea.Integer(0, 20),
        "gauge": cea.Ordinal([0.5, 1, 2, 4, 8]),
        "x": (-5, 5),
    }
    assert reaches(cea.Problem(design, space, n_ineq=1), 2.09, 1e-4, 60)


def test_eight_workers_solve_ten_variables_in_ten_rounds():
    problem = cea.get_problem("g/g07")
    assert reaches(problem, problem.best_known, 1e-2, 8 * 10, batch_size=8)


def test_results_that_come_back_one_by_one_and_out_of_order():
    problem, rng = ROSENBROCK_IN_A_DISC, np.random.default_rng(0)
    optimizer = cea.Optimizer(problem, budget=120, seed=0, asynchronous=True)
    first = optimizer.ask(8)
    out = list(zip(first.ids, first.x, strict=True))
    while out:
        identity, x = out.pop(rng.integers(len(out)))
        optimizer.tell([identity], *problem.evaluate(x))
        if not optimizer.done:
            batch = optimizer.ask(1)
            out += zip(batch.ids, batch.x, strict=True)
    assert optimizer.result.f == pytest.approx(DISC_BEST, rel=1e-3)


def test_a_budget_below_the_number_of_variables_still_takes_steps():
    problem = cea.Problem(lambda x: ((x - 0.8) ** 2).sum(), [(0, 1)] * 40)
    result = cea.minimize(problem, budget=30, seed=0, x0=np.full(40, 0.2))
    assert result.f < 0.75 * 40 * 0.6**2  # a step along one axis gains a hundredth


@pytest.mark.parametrize(
    ("budget", "n_ended", "continues"), [(2050, 1, True), (8200, 0, True), (8200, 1, False)]
)
def test_large_programmes_shorten_only_the_later_searches_of_a_large_budget(
    budget, n_ended, continues
):
    """Four times the small budget allows 2050 / 4 steps, or 2050 / (1 + 3 × 8) at their cost."""
    domain = Domain(cea.Space([cea.Integer(0, 1)] * 40))
    task = Task(domain, n_ineq=19, n_eq=0, eq_tol=1e-4, budget=budget, n_evals=100)
    search = SurrogateSearch(task, np.random.default_rng(0))
    search.n_ended = n_ended
    assert models_are_affordable(task, search) == continues


@pytest.mark.parametrize(("budget", "least", "most"), [(40, 38, 40), (3000, 10, 60)])
def test_models_get_all_of_a_small_budget_and_the_start_of_a_large_one(
    budget, least, most, monkeypatch
):
    counts = {SurrogateSearch: 0, Portfolio: 0}

    def count(cls, name):
        method = getattr(cls, name)

        def counted(self, size, **options):
            counts[cls] += len(points := method(self, size, **options))
            return points

        monkeypatch.setattr(cls, name, counted)

    count(SurrogateSearch, "propose")
    count(Portfolio, "gather")
    assert cea.minimize(HS71, budget=budget, seed=0).f < HS71_BEST * 1.001
    assert least <= counts[SurrogateSearch] <= most
    assert counts[Portfolio] >= budget - counts[SurrogateSearch] - 12


def balls(x):
    """Each three variables lie in a ball of radius 0.2 about 0.3, and their sum is least."""
    return x.sum(), ((x.reshape(-1, 3) - 0.3) ** 2).sum(axis=1) - 0.04


def test_a_budget_of_little_more_than_the_variables_ends_feasible():
    problem = cea.Problem(balls, [(0, 1)] * 36, n_ineq=12)
    result = cea.minimize(problem, budget=50, seed=0, x0=np.full(36, 0.5))
    assert result.feasible and result.f < 36 * 0.3
