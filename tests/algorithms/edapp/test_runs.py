"""Whole runs of EDA++."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.edapp.options import EdappOptions

G_SUITE = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/edapp_g_suite.py"))


def record(problem, **arguments):
    batches = []
    result = cea.minimize(problem, "edapp", observers=[batches.append], **arguments)
    return result, batches


def phases(batches):
    return [batch.statistics.get("phase") for batch in batches]


def is_feasible(problem, x):
    _, g, h = problem.evaluate(x)
    return bool((g <= 0).all() and (abs(h) <= problem.eq_tol).all())


def vectorized(function, space, **arguments):
    return cea.Problem(function, space, vectorized=True, **arguments)


@pytest.mark.parametrize("name", G_SUITE["PUBLISHED"])
def test_from_a_feasible_start_every_population_is_feasible(name):
    problem = G_SUITE["relaxed_problem"](name)
    x0 = G_SUITE["feasible_starts"](problem, 30, np.random.default_rng(0))
    for mapping, preset in itertools.product(["LD", "LS", "BD", "BS"], ["paper", "g_suite"]):
        options = {"mapping": mapping, "preset": preset, "population": 30}
        _, batches = record(problem, x0=x0, budget=1500, seed=1, options=options)
        assert "seeding" not in phases(batches)
        assert batches[-2].statistics["generation"] >= 3
        populations = np.array([batch.population for batch in batches])
        assert is_feasible(problem, populations.reshape(-1, len(problem.space)))
        f = problem.evaluate(populations.reshape(-1, len(problem.space)))[0].reshape(-1, 30)
        assert np.all(np.diff(f, axis=0) <= 1e-9) and f[-1].mean() < f[0].mean()


@pytest.mark.parametrize("name", ["g06", "g11"])
def test_the_g_suite_preset_gets_as_far_as_the_authors_runs(name):
    result = G_SUITE["run"](name, 21, {"preset": "g_suite"}, None)
    assert result.f == pytest.approx(G_SUITE["PUBLISHED"][name][1], rel=2e-4)


def test_one_generation_step_by_step():
    def disc(x):
        return x[:, 0], (x**2).sum(axis=1) - 25

    problem = vectorized(disc, [(-9, 9)] * 2, n_ineq=1)
    x0 = np.array([[-4.0, 2], [-3, -4], [-2, 4], [-1, -4], [1, 0], [2, 0], [3, 0], [4, 0]])
    options = {"population": 8, "mapping_steps": 2, "outliers": "none"}
    _, (_, centroid, samples, halfway, *_) = record(
        problem, x0=x0, budget=40, seed=3, options=options
    )
    assert phases([centroid, samples, halfway]) == ["centroids", "sampling", "mapping"]
    assert centroid.x.tolist() == [[-2.5, -0.5]]  # the mean of the better half
    missed = samples.violation > 0
    np.testing.assert_allclose(halfway.x, (samples.x[missed] + centroid.x) / 2)
    mapped = np.where(halfway.violation[:, None] > 0, centroid.x, halfway.x)
    union = np.vstack((x0, samples.x[~missed], mapped))
    np.testing.assert_array_equal(halfway.population, union[union[:, 0].argsort()[:8]])


@pytest.mark.parametrize("name", ["g05", "g07"])
def test_a_single_feasible_start_point_is_enough_to_skip_the_seeding(name):
    problem = G_SUITE["relaxed_problem"](name)
    x0 = G_SUITE["feasible_starts"](problem, 1, np.random.default_rng(1))
    result, batches = record(problem, x0=x0, budget=5000, seed=2)
    assert phases(batches)[1] == "filling" and "seeding" not in phases(batches)
    assert is_feasible(problem, np.vstack([batch.population for batch in batches]))
    assert result.f < problem.evaluate(x0)[0][0]


def test_an_isolated_start_point_falls_back_on_the_seeding():
    def island_and_needle(x):
        return ((x - 0.7) ** 2).sum(axis=1), np.minimum(
            abs(x - 0.75).max(axis=1) - 0.02, abs(x).sum(axis=1)
        )

    problem = vectorized(island_and_needle, [(-1, 1)] * 2, n_ineq=1)
    _, batches = record(problem, x0=[0, 0], budget=8000, seed=1)
    assert "seeding" in phases(batches)
    assert is_feasible(problem, np.vstack([batch.population for batch in batches]))


def test_infeasible_start_points_guide_the_seeding():
    problem = vectorized(lambda x: (x[:, 0], abs(x - 3).sum(axis=1) - 1), [(-99, 99)] * 4, n_ineq=1)
    x0 = 3 + np.random.default_rng(0).choice([-1, 1], (50, 4)) * np.linspace(0.3, 1, 50)[:, None]
    assert cea.minimize(problem, "edapp", x0=x0, budget=200, seed=1).feasible
    assert not cea.minimize(problem, "edapp", budget=200, seed=1).feasible


def test_a_seeding_that_never_ends_spends_the_budget_on_restarts():
    problem = vectorized(lambda x: (x[:, 0], 1 + (x**2).sum(axis=1)), [(-1, 2)] * 2, n_ineq=1)
    result, batches = record(problem, budget=12_000, seed=1)
    assert set(phases(batches[:-1])) == {"seeding"}
    assert sum(len(batch.x) == 40 and batch.x.std() > 0.6 for batch in batches) >= 2
    assert (result.stop_reason, result.feasible) == ("budget", False)
    assert result.violation == pytest.approx(1)


WITH_REPEATS = {
    "a corner": vectorized(lambda x: x.sum(axis=1), [(0, 1)] * 3),
    "integers": vectorized(
        lambda x: (abs(x - 7).sum(axis=1), x.sum(axis=1) - 20), [cea.Integer(0, 30)] * 4, n_ineq=1
    ),
    "g05": cea.get_problem("g/g05"),
    "g12": cea.get_problem("g/g12"),
}


@pytest.mark.parametrize("name", WITH_REPEATS)
def test_no_point_is_evaluated_twice(name):
    result, batches = record(WITH_REPEATS[name], budget=8000, seed=1)
    x = np.vstack([batch.x for batch in batches])
    assert len(np.unique(x, axis=0)) == len(x) == result.n_evals


def test_a_collapsed_model_ends_the_run_and_more_budget_starts_it_again():
    problem = WITH_REPEATS["integers"]
    optimizer = cea.Optimizer(problem, "edapp", budget=10**6, seed=1)
    counts = []
    for _ in range(2):
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch.ids, *problem.evaluate(batch.x))
        assert (optimizer.result.stop_reason, optimizer.result.f) == ("converged", 8)
        counts.append(optimizer.result.n_evals)
        optimizer.extend(1)
    assert counts[0] < counts[1] < 10_000


def test_a_small_space_without_a_feasible_point_is_searched_to_its_end():
    problem = vectorized(lambda x: (x[:, 0], 1 + x[:, 1]), [cea.Integer(0, 9)] * 2, n_ineq=1)
    result = cea.minimize(problem, "edapp", budget=5000, seed=1)
    assert (result.n_evals, result.stop_reason) == (100, "exhausted")


def test_a_box_with_few_floats_and_no_feasible_one_stalls():
    problem = vectorized(lambda x: (x[:, 0], x[:, 0]), [(1, 1 + 2**-50)], n_ineq=1)
    result = cea.minimize(problem, "edapp", budget=5000, seed=1)
    assert (result.n_evals, result.stop_reason) == (5, "stalled")


@pytest.mark.parametrize(
    "options",
    [{"population": 2, "tau": 0.99, "gamma": 0.01}, {"alpha": 1, "lam": 0, "gamma": 1, "tau": 0}],
)
def test_extreme_options_run(options):
    options = {"restart_every": 2, "mapping_steps": 1, **options}
    assert cea.minimize("g/g04", "edapp", budget=1500, seed=1, options=options).feasible


def test_presets_hold_the_published_values_and_yield_to_options():
    def values(dimension, **options):
        chosen = EdappOptions.parse(options).parameters(dimension)
        return chosen.population, chosen.gamma, chosen.alpha, chosen.mapping_steps

    assert [values(dimension)[0] for dimension in (2, 13, 30)] == [50, 130, 200]  # eq. 16
    assert values(10) == (100, 0.5, 0.01, 10)
    assert values(10, preset="g_suite") == (200, 0.8, 0.1, 10)
    assert values(10, preset="cec2020") == (100, 0.5, 0.2, 50)
    assert values(10, preset="cec2020", gamma=0.3, alpha=None) == (100, 0.3, 0.2, 50)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("population", 1),
        ("gamma", 0),
        ("alpha", 1.5),
        ("lam", -1),
        ("outlier_variance", 0),
        ("mapping", "LX"),
        ("mapping_steps", 0),
        ("restart_every", 1),
        ("tau", 1),
        ("preset", "cec"),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=f"edapp: .*option {name}"):
        cea.Optimizer([(0, 1)], "edapp", options={name: value})
