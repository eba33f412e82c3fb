"""Whole runs of `auto`, against published optima."""

import numpy as np
import pytest

import cea_interop as cea


def reaches(problem, best, margin, **settings):
    return cea.minimize(problem, target=best + margin, **settings).stop_reason == "target"


def variant(name, change):
    problem = cea.get_problem(name)
    return cea.Problem(
        lambda x: change(x, *problem.evaluate(x)[:2]),
        problem.space,
        n_ineq=problem.n_ineq,
        vectorized=True,
    )


def test_auto_is_the_default():
    default, named = cea.minimize("g/g06", budget=50, seed=0), cea.Optimizer([(0, 1)])
    assert default.f == cea.minimize("g/g06", "auto", budget=50, seed=0).f
    assert "'auto'" in repr(named)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["g04", "g05", "g06", "g07", "g09", "g10", "g11"])
def test_smooth_problems_take_a_few_hundred_evaluations(name, seed):
    problem = cea.get_problem(f"g/{name}")
    assert reaches(problem, problem.best_known, 1e-4, budget=600, seed=seed)


@pytest.mark.parametrize(
    "name", ["g/g01", "g/g03", "g/g08", "g/g12", "g/g13", *(f"minlp/F{n}" for n in (1, 2, 5, 7, 9))]
)
def test_problems_with_local_optima_and_integers(name):
    problem = cea.get_problem(name)
    assert reaches(problem, problem.best_known, 1e-4, budget=100_000, seed=0)


@pytest.mark.parametrize("name", ["g/g04", "g/g07", "g/g10"])
@pytest.mark.parametrize("trouble", ["rounding", "failures"])
def test_outputs_as_simulators_give_them(name, trouble):
    printed = np.vectorize(lambda value: float(f"{value:.5e}"))

    def troubled(x, f, g):
        if trouble == "rounding":
            return printed(f), printed(g)
        return np.where(np.sin(1e12 * x.sum(axis=1)) > 0.9, np.nan, f), g

    best = cea.get_problem(name).best_known
    assert reaches(variant(name, troubled), best, 1e-3 * abs(best), budget=3000, seed=0)


@pytest.mark.parametrize(
    "function",
    [lambda x: np.floor(4 * abs(x - 0.7)).sum(axis=1), lambda x: abs(x - 0.7).max(axis=1)],
    ids=["steps", "kinks"],
)
def test_nonsmooth_functions(function):
    problem = cea.Problem(function, [(-5, 5)] * 6, vectorized=True)
    assert reaches(problem, 0, 1e-6, budget=20_000, seed=0)


def test_an_equality_written_as_two_inequalities():
    def pinned(x):
        return x @ x, [x[0] + x[1] - 1, 1 - x[0] - x[1]]

    assert reaches(cea.Problem(pinned, [(-2, 2)] * 3, n_ineq=2), 0.5, 1e-6, budget=2000, seed=0)


def test_categories_are_searched_with_the_reals_optimised_again():
    centre, cost = {"a": 1, "b": -2, "c": 3, "d": 0}, {"a": 2, "b": 1, "c": 0, "d": 3}

    def design(p):
        return 50 * (p["x"] - centre[p["kind"]]) ** 2 + cost[p["kind"]] + p["y"], 1 - p["y"]

    space = {"kind": cea.Categorical(list(centre)), "x": (-5, 5), "y": (0, 9)}
    assert reaches(cea.Problem(design, space, n_ineq=1), 1, 1e-6, budget=1500, seed=0)


@pytest.mark.parametrize("size", [1, 7, 64])
def test_batch_size_fills_exactly_that_many_workers(size):
    sizes = []
    observe = [lambda generation: sizes.append(len(generation.ids))]
    result = cea.minimize("g/g07", budget=size * 400, seed=0, batch_size=size, observers=observe)
    assert set(sizes) == {size}
    assert result.f == pytest.approx(24.3062091, abs=1e-4)


@pytest.mark.parametrize("size", [None, 5])
def test_a_small_discrete_space_is_evaluated_once_and_for_all(size):
    seen = []

    def record(x):
        seen.append(tuple(x))
        return (x[0] - 2) ** 2 + x[1] * x[2]

    space = [cea.Integer(-3, 4), cea.Ordinal([1, 2, 5]), cea.Categorical(list("abcd"))]
    result = cea.minimize(cea.Problem(record, space), budget=1000, seed=0, batch_size=size)
    assert (result.f, result.stop_reason) == (0, "exhausted")
    assert len(seen) == len(set(seen)) == 8 * 3 * 4


def test_a_start_point_is_enough_where_all_else_fails():
    def island(x):
        return np.where(abs(x).max(axis=1) < 1, ((x - 0.5) ** 2).sum(axis=1), np.nan)

    problem = cea.Problem(island, [(-100, 100)] * 4, vectorized=True)
    assert reaches(problem, 0, 1e-8, budget=500, seed=0, x0=np.zeros(4))


def test_thousands_of_variables_need_no_square_matrix():
    problem = cea.Problem(lambda x: (x**2).sum(axis=1), [(-1, 1)] * 3000, vectorized=True)
    sizes = []
    observe = [lambda generation: sizes.append(len(generation.ids))]
    result = cea.minimize(problem, budget=1500, seed=0, observers=observe)
    assert max(sizes) < 100 and result.f < 500  # a random point has 1000
